"""The condition and the replicate of an image, from what the user says of them."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import TYPE_CHECKING

from .columns import CONDITION, FILE_COLUMN, REPLICATE

if TYPE_CHECKING:  # The command's help must not wait for it.
    import pandas as pd

# In place of a name: that of the folder which the image is in.
FOLDER = "folder"
_FIELDS = rf"(\{{(?:{CONDITION}|{REPLICATE})\}}|\*)"


def is_rule(text: str) -> bool:
    """Whether it takes the name from each image's path, and is none itself."""
    return text == FOLDER or "{" in text


def pattern_of(column: str, rule: str) -> re.Pattern[str]:
    """It matches the end of a path, from the start of a name on."""
    rule = f"{{{column}}}/*" if rule == FOLDER else rule.replace("\\", "/")
    pieces = re.split(_FIELDS, rule)
    fields = [field for field in pieces[1::2] if field != "*"]
    is_sound = f"{{{column}}}" in fields and len({*fields}) == len(fields)
    if not is_sound or re.search("[{}]", "".join(pieces[::2])):
        raise ValueError(
            f"a pattern has {{{column}}} once, as in *_{{{column}}}_*.tif, and no "
            f"other field than {{{CONDITION}}} and {{{REPLICATE}}}; got {rule!r}"
        )
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = (
        "[^/]*?" if field == "*" else f"(?P<{field[1:-1]}>[^/]+?)"
        for field in pieces[1::2]
    )
    return re.compile(rf"(?:^|/){''.join(pieces)}(?:\.ome)?(?:\.[A-Za-z]\w*)?$")


def names_for(path: str, condition: str = "", replicate: str = "") -> dict[str, str]:
    """By column. Each text is a name, a rule or empty; one pattern may give both.

    >>> names_for("/data/drug/dish2_05.tif", "{condition}/{replicate}_*")
    {'condition': 'drug', 'replicate': 'dish2'}
    """
    names: dict[str, str] = {}
    for column, text in ((CONDITION, condition), (REPLICATE, replicate)):
        if not is_rule(text):
            names |= {column: text} if text else {}
        elif found := pattern_of(column, text).search(PurePath(path).as_posix()):
            names = found.groupdict() | names | {column: found[column]}
        else:
            raise ValueError(
                f"it is in no folder to take its {column} from"
                if text == FOLDER
                else f"its path does not match {text!r}, so it has no {column}"
            )
    return {name: names[name] for name in (CONDITION, REPLICATE) if name in names}


def with_names(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """They come first, but for the file. An empty name removes its column."""
    if not names:
        return table
    table = table.drop(columns=[*names], errors="ignore")
    for column, name in reversed(names.items()):
        if name:
            table.insert(int(table.columns[0] == FILE_COLUMN), column, name)
    return table
