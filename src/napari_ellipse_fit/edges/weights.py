"""The weights of the terms of ``merit`` and ``company``.

Written by ``benchmarks/fit_merit.py``: run that, and edit nothing.
"""

OWN = {
    "constant": -6.093,
    "alignment": 6.2,
    "perfection": -0.217,
    "conformity": 2.486,
    "purity": 0.714,
    "gap": -5.245,
    "hairline": -4.742,
    "thin": -2.51,
    "clutter": -2.115,
    "mottle": 1.357,
    "hollow": -4.15,
    "fullness": -2.012,
    "spill": -0.61,
    "faint": -1.126,
    "contrast": 0.515,
    "above_median": 1.186,
    "in_a_hole": -0.619,
    "in_noise": 0.7,
    "in_grain": -0.593,
}

COMPANY = {
    "constant": -1.647,
    "merit": 0.675,
    "poor_company": 1.3,
    "no_company": -1.476,
    "cut": 1.736,
    "visible": 2.52,
    "hidden": 3.882,
    "unevenness": -1.019,
    "elongation": 0.724,
    "above_median": -0.722,
    "contrast": -0.583,
    "smaller": -1.647,
    "larger": -3.551,
    "longer": -0.41,
    "fainter": -2.608,
    "fainter_and_flawed": 1.389,
    "brighter": -1.18,
    "emptier": -0.804,
    "hollower": -0.601,
    "smoother": -0.493,
    "sharper": -0.273,
    "lonelier": -0.243,
}
