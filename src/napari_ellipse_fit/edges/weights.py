"""The weights of the terms of ``merit`` and ``company``.

Written by ``benchmarks/fit_merit.py``: run that, rather than edit them.
"""

OWN = {
    "constant": -6.207,
    "alignment": 6.499,
    "perfection": -0.278,
    "conformity": 2.412,
    "purity": 0.743,
    "gap": -5.321,
    "hairline": -4.801,
    "thin": -2.538,
    "clutter": -2.136,
    "mottle": 1.379,
    "hollow": -4.169,
    "fullness": -2.029,
    "spill": -0.608,
    "faint": -1.093,
    "contrast": 0.511,
    "above_median": 1.212,
    "in_a_hole": -0.597,
    "in_noise": 0.718,
    "in_grain": -0.596,
}

COMPANY = {
    "constant": -1.656,
    "merit": 0.675,
    "poor_company": 1.195,
    "no_company": -1.406,
    "cut": 1.74,
    "visible": 2.552,
    "hidden": 3.91,
    "unevenness": -1.014,
    "elongation": 0.724,
    "above_median": -0.736,
    "contrast": -0.582,
    "smaller": -1.667,
    "larger": -3.563,
    "longer": -0.411,
    "fainter": -2.589,
    "fainter_and_flawed": 1.364,
    "brighter": -1.176,
    "emptier": -0.807,
    "hollower": -0.593,
    "smoother": -0.487,
    "sharper": -0.269,
    "lonelier": -0.247,
}
