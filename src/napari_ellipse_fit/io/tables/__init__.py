"""Saved tables, written and read back whole."""
