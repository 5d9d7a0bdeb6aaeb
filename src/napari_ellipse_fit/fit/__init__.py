"""Point sets in, ellipses out."""
