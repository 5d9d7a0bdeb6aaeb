"""Image files, with their axes and pixel size."""
