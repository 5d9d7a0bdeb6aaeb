"""The weights of the terms of ``merit`` and ``company``.

Written by ``benchmarks/fit_merit.py``: run that, and edit nothing.
"""

OWN = {
    "constant": -3.726,
    "alignment": 4.91,
    "perfection": 0.134,
    "conformity": 3.709,
    "purity": 0.144,
    "gap": -4.884,
    "hairline": -4.832,
    "thin": -2.272,
    "clutter": -2.403,
    "mottle": 1.539,
    "hollow": -3.588,
    "fullness": -3.081,
    "spill": -0.351,
    "faint": -1.095,
    "contrast": 0.324,
    "above_median": 0.813,
    "in_a_hole": -0.898,
    "in_noise": 0.591,
    "in_grain": -0.548,
}

COMPANY = {
    "constant": -1.726,
    "merit": 0.698,
    "poor_company": 1.196,
    "no_company": -1.211,
    "cut": 1.701,
    "visible": 2.327,
    "hidden": 3.427,
    "unevenness": -1.058,
    "elongation": 0.827,
    "above_median": -0.425,
    "contrast": -0.63,
    "smaller": -1.759,
    "larger": -3.252,
    "longer": -0.426,
    "fainter": -2.566,
    "fainter_and_flawed": 1.197,
    "brighter": -1.077,
    "emptier": -0.927,
    "hollower": -0.926,
    "smoother": -0.58,
    "sharper": -0.234,
    "lonelier": -0.245,
}
