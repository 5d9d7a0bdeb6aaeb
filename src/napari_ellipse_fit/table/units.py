"""Lengths as other programs write them: their units, and where they count from."""

import unicodedata

PIXEL = "pixel"

# ImageJ and QuPath count from the corner of the first pixel, and we from its centre.
CORNER_OFFSET = 0.5

_SPELLINGS = {
    PIXEL: "px pix pixel",
    "pm": "pm picometer",
    "Å": "å angstrom ångström",
    "nm": "nm nanometer",
    # Normalisation turns the micro sign into a Greek mu; pint calls a micron µ.
    "µm": "μm μ um micron micrometer",
    "mm": "mm millimeter",
    "cm": "cm centimeter",
    "m": "m meter",
    "inch": "in inch inche",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_TIME_SPELLINGS = {
    "ns": "ns nsec nanosecond",
    "µs": "μs us μsec usec microsecond",
    "ms": "ms msec millisecond",
    "s": "s sec second",
    "min": "min minute",
    "h": "h hr hour",
    "d": "d day",
}
_TIMES = {w: unit for unit, words in _TIME_SPELLINGS.items() for w in words.split()}

METRES = {
    "pm": 1e-12,
    "Å": 1e-10,
    "nm": 1e-9,
    "µm": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "inch": 0.0254,
}


def known_unit(text: str) -> str | None:
    return _spelled(text, _UNITS)


def time_unit(text: str) -> str | None:
    return _spelled(text, _TIMES)


def _spelled(text: str, units: dict[str, str]) -> str | None:
    word = unicodedata.normalize("NFKC", text).strip().lower().replace("metre", "meter")
    return units.get(word) or (
        units.get(word.removesuffix("s")) if len(word) > 3 else None
    )


def unit_name(text: str) -> str:
    """Our spelling of a unit that we know; any other as it came."""
    return known_unit(text) or text.strip()


def convert(length: float, unit: str, into: str) -> float:
    if unit == into:
        return length
    if unit not in METRES or into not in METRES:
        raise ValueError(f"lengths in {unit} cannot be converted to {into}")
    return length * float(f"{METRES[unit] / METRES[into]:.12g}")
