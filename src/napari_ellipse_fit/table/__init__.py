"""The table of ellipses: its columns, its calibration, and how it is built."""
