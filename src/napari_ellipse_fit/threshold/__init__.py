"""Which pixels of an intensity image are objects."""
