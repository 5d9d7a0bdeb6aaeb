"""Labels in three dimensions to the faces of their objects."""
