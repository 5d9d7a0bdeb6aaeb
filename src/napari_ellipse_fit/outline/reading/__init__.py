"""What a label image is: its background, and which of its pixels make one object."""
