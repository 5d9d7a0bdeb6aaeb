"""From an image and a rough ellipse or ellipsoid to points on its edge."""
