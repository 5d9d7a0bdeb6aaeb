"""The list of all analysis steps. Every front end reads it."""

from .conditions import CONDITIONS
from .intensity import INTENSITY
from .rings import RINGS
from .step import Step
from .tracks import TRACKS

# They run in this order, which is also that of their columns.
STEPS: list[Step] = [INTENSITY, TRACKS, RINGS, CONDITIONS]
