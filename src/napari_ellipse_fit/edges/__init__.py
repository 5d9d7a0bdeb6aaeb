"""From an image and a guess to points on an edge; and finding the guesses."""
