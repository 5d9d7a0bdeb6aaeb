"""Makes the finder's weights: see docs/finder.md."""
