"""The gallery: a thumbnail of each object, to accept or to reject."""
