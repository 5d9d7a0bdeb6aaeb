"""Point sets in three dimensions to ellipsoids, errors and flags."""
