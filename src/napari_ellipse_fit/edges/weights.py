"""The weights of the terms of ``merit`` and ``company``.

Written by ``benchmarks/fit_merit.py``: run that, rather than edit them.
"""

OWN = {
    "constant": -5.462,
    "alignment": 5.709,
    "perfection": 0.528,
    "conformity": 2.955,
    "gap": -4.6,
    "hairline": -3.019,
    "thin": -2.217,
    "clutter": -1.956,
    "mottle": 1.327,
    "hollow": -3.168,
    "fullness": -2.646,
    "spill": -0.758,
    "faint": -1.186,
    "contrast": 0.551,
    "above_median": 1.276,
    "in_a_hole": -0.761,
    "in_noise": 1.102,
    "in_grain": -1.149,
}

COMPANY = {
    "constant": -1.869,
    "merit": 0.653,
    "poor_company": 0.966,
    "no_company": -1.574,
    "cut": 1.72,
    "visible": 2.865,
    "unevenness": -1.049,
    "elongation": 0.911,
    "above_median": -0.895,
    "contrast": -0.536,
    "smaller": -1.249,
    "oddly_small": -0.124,
    "larger": -3.516,
    "longer": -0.403,
    "fainter": -2.465,
    "fainter_and_flawed": 1.2,
    "brighter": -1.012,
    "emptier": -0.682,
    "smoother": -0.566,
    "sharper": -0.249,
    "lonelier": -0.276,
}
