"""Measuring the planes of an image: by a threshold, by a search, or under clicks."""
