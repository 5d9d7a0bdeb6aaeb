"""Measuring ellipsoids in a z-stack of intensities."""
