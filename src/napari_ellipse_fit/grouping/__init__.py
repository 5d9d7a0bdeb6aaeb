"""One list of points to the objects that they lie around, in a plane or in 3D."""
