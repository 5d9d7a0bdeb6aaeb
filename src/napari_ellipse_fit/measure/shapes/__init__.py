"""Measuring shapes that the user has drawn, and merging them."""
