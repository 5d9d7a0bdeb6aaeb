"""Labels or masks in, point sets out."""
