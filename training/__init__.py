"""Makes the finder's weights: see docs/development.md."""
