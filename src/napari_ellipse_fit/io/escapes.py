"""Keeping text as text in a spreadsheet, in ways that can be undone."""

import re

# Apostrophes that are already there count too, so that the one we add is known.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_UNFIT_FOR_XML = re.compile(
    r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"
)


def looks_like_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None


def escape_formula(text: str) -> str:
    return "'" + text if looks_like_formula(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and looks_like_formula(text) else text


def escape_xml(text: str) -> str:
    """A workbook spells the characters that XML lacks as ``_x0007_``."""
    return _UNFIT_FOR_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def unescape_xml(text: str) -> str:
    return re.sub(r"_x([0-9A-Fa-f]{4})_", lambda match: chr(int(match[1], 16)), text)
