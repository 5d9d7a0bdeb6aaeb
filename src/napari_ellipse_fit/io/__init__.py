"""Points and images in; tables, ROIs and figures out."""
