"""The whole ways through: from points, labels or an image to the table."""
