"""What an object's outline may be. Quick to import."""

# A step from the inside's intensity to the outside's; the middle of a bright or dark
# line; or the rim of a sphere that is seen in projection.
STEP, LINE, SPHERE = EDGES = ("step", "line", "sphere")
