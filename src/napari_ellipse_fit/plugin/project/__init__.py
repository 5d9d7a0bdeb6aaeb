"""A project in the viewer: the image in view, and the work on all of them."""
