"""A candidate's own merit: the log odds that it is an object, seen by itself.

It is a weighted sum of the terms below. ``benchmarks/fit_merit.py`` fits the weights.
"""

import numpy as np

from .._jit import Floats
from ..ellipse import transform_ellipses
from . import weights
from .survey import Survey
from .traits import Traits

Terms = dict[str, Floats]


def own_merit(
    ellipses: Floats, traits: Traits, survey: Survey, linear: Floats
) -> Floats:
    return weighed(own_terms(ellipses, traits, survey, linear), weights.OWN)


def weighed(terms: Terms, factors: dict[str, float]) -> Floats:
    return np.sum([terms[name] * factor for name, factor in factors.items()], axis=0)


def elongation(ellipses: Floats, linear: Floats) -> Floats:
    """The log of the physical aspect ratio."""
    (a, b), (c, d) = linear.tolist()
    is_even = a == d and b == -c
    physical = ellipses if is_even else transform_ellipses(ellipses[:, :5], linear)
    return np.log(physical[:, 2] / physical[:, 3])


def own_terms(
    ellipses: Floats, traits: Traits, survey: Survey, linear: Floats
) -> Terms:
    """Each is bounded, or a logarithm with a floor, so that none can decide alone."""
    contrast = traits.contrast
    size = np.log(ellipses[:, 2] * ellipses[:, 3]) / 2
    strength = np.log(contrast)
    return {
        "constant": np.ones(len(size)),
        # The edge: does it run along the ellipse, all the way round?
        "alignment": traits.alignment,
        "perfection": -np.log(1.02 - traits.alignment),
        "conformity": traits.conformity,
        "purity": -np.log(1.02 - traits.purity),
        "gap": traits.gap,
        # Sharper than a level's own blur, it is a speck or a pen's stroke.
        "hairline": np.clip(1 - np.log(traits.softness) - size, 0, 1),
        "thin": np.maximum(elongation(ellipses, linear) - 0.8, 0),
        # The inside and the surroundings: is it one thing, and the whole of it?
        "clutter": np.log(traits.clutter + 0.1),
        "mottle": np.log(traits.mottle + 0.05),
        "hollow": np.clip(-traits.core, 0, 1.5),
        "fullness": np.clip((traits.inside - traits.outside) / contrast, -1, 1.5),
        "spill": np.log(traits.spill + 0.05),
        # The image: does it stand out?
        "faint": np.clip(-strength - 2, 0, 3),
        "contrast": np.clip(np.log(contrast / (survey.spread + 1e-9)), -3, 0),
        "above_median": np.clip(traits.inside / contrast, -1, 1),
        "in_a_hole": np.clip(-traits.outside / contrast, 0, 1),
        "in_noise": np.clip(4.5 - strength - size + np.log(survey.noise), 0, 4.5),
        "in_grain": np.clip(4 - strength - size + np.log(survey.grain), 0, 3),
    }
