"""From an image to rough ellipses and their odds, by a small network."""
