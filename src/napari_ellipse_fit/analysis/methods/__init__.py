"""The mathematics of the analysis steps, on plain arrays."""
