"""The public measurements: from points, labels or an image to the table."""
