"""Planes, groups, chunks and calibration: all between the data and the table."""
