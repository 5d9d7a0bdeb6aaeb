"""Images in, point sets out."""
