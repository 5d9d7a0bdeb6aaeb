"""A table under correction. Nothing here knows napari or Qt."""
