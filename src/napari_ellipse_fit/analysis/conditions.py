"""The step that gives an image's rows their condition and their replicate."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import TYPE_CHECKING, ClassVar

from .. import declaration as forms
from ..declaration import Setting
from ..table.columns import FILE_COLUMN, Column
from .step import Step, StepCall, StepInput, Values

if TYPE_CHECKING:
    import pandas as pd

    from .._arrays import Floats
    from .objects import Objects

CONDITION, REPLICATE = "condition", "replicate"
# What a summary may be of, and the argument ``replicate`` of ``summarize`` for each.
SAMPLES = {"objects": None, "images": "image", "replicates": REPLICATE}
# In place of a name: that of the folder which the image is in.
FOLDER = "folder"
_FIELDS = rf"(\{{(?:{CONDITION}|{REPLICATE})\}}|\*)"


def _setting(column: str, example: str) -> Setting:
    return Setting(
        column.capitalize(),
        f"Add the column {column}. Give a name for all rows, '{FOLDER}' to use the "
        f"name of each image's folder, or a pattern of the path such as '{example}'.",
        form=forms.TEXT._replace(metavar=f"NAME|{FOLDER}|PATTERN"),
        name=column,
        default="",
    )


class Conditions(Step):
    """Its columns come from its settings alone, so there is nothing to measure."""

    name = "conditions"
    flag = label = help = ""
    settings = (
        _setting(CONDITION, "{condition}/{replicate}_*"),
        _setting(REPLICATE, "*_dish{replicate}"),
    )
    columns: ClassVar = {
        CONDITION: Column(
            "text",
            "The experimental condition of this image, such as a treatment",
            False,
        ),
        REPLICATE: Column("text", "The dish, animal or batch of this image", False),
    }

    def check(self, settings: Values) -> None:
        for column, text in settings.items():
            if is_rule(text):
                pattern_of(column, text)

    def settings_for_file(self, settings: Values, path: str) -> Values:
        return names_for(path, **settings)

    def measure(self, given: StepInput) -> Floats:
        return given.table[[]].to_numpy(float)

    @property
    def n_values(self) -> int:
        return 0

    def add_columns(
        self, objects: Objects, values: Floats, call: StepCall
    ) -> pd.DataFrame:
        """They come first, but for the file. An empty name removes its column."""
        table = objects.table.drop(columns=[*call.settings], errors="ignore")
        for column, name in reversed([*call.settings.items()]):
            if name:
                table.insert(int(table.columns[0] == FILE_COLUMN), column, name)
        return table

    def to_record(self, settings: Values, table: pd.DataFrame) -> None:
        """The columns say all that there is to know."""

    def shown_columns(self, table: pd.DataFrame) -> list[str]:
        """They are the same in every row of an image."""
        return []


CONDITIONS = Conditions()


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
            f"a pattern must contain {{{column}}} once, as in *_{{{column}}}_*.tif, "
            f"and no other field than {{{CONDITION}}} and {{{REPLICATE}}}; got "
            f"{rule!r}"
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
                f"it is not in a folder, so there is no folder name for its {column}"
                if text == FOLDER
                else f"its path does not match {text!r}, so it has no {column}"
            )
    return {name: names[name] for name in (CONDITION, REPLICATE) if name in names}
