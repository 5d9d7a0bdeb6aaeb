"""Measuring many files alike, for the command and for a project."""
