"""Many images' tables, and their file. No Qt and no napari."""
