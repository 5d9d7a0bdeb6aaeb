"""Measuring points: an ellipse or an ellipsoid for each group."""
