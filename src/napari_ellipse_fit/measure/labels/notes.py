"""How labels were read: as the table's record keeps it, and in words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._messages import counted, sentence, warning
from ...outline.reading.decision import Reading
from ...outline.reading.options import background_words
from ...table.columns import CLASS, DECISION, RECORD, axis_columns
from ...table.notes import add_notes
from ..settings import Settings


def record_reading(
    table: pd.DataFrame,
    reading: Reading,
    settings: Settings,
    values: Callable[[], NDArray[Any]],
) -> None:
    """``values`` gives that of each row's pixels."""
    coding, (kind, lines, boundary) = reading.coding, reading.layout
    background = coding.named(coding.background)
    decision: dict[str, Any] = {
        "kind": kind,
        "background": [*background] if isinstance(background, tuple) else background,
    }
    traits = {"colours": reading.colours, "lines": lines, "soft_edges": coding.blend}
    decision |= {name: True for name, has in traits.items() if has}
    if boundary is not None:
        decision["boundary"] = background_words(coding.named(boundary))
    if reading.frame:
        decision["frame"] = reading.frame
    decided, doubts = _decided(reading, settings), _doubts(reading, settings)
    if decided or doubts:
        decision["note"] = "; ".join([*decided, *doubts]).replace("`", "")
    table.attrs[RECORD][DECISION] = decision
    add_notes(table, map(sentence, decided))
    add_notes(table, (warning(sentence(doubt)) for doubt in doubts))
    if _has_classes(reading):
        place = 1 + ("part" in table) + len(axis_columns(table))
        table.insert(place, CLASS, _class_names(reading, values()))


def _has_classes(reading: Reading) -> bool:
    return reading.layout.kind == "classes" or (
        reading.colours and len(reading.values) > 1
    )


def _class_names(reading: Reading, values: NDArray[Any]) -> Any:
    if not reading.colours:
        return values
    colours = np.where(reading.coding.are_colours(values), values, values * 0x010101)
    return pd.Series(
        [f"#{each & 0xFFFFFF:06x}" for each in colours.tolist()], dtype=str
    )


def _decided(reading: Reading, settings: Settings) -> list[str]:
    """All that is not as in plain labels, and that the user has not said."""
    coding, (kind, lines, boundary), notes = reading.coding, reading.layout, []
    name = background_words(coding.named(coding.background))
    void = "transparency" if coding.rgb else "NaN"
    if settings.background is None and name == "nan":
        has_zero = 0 in reading.values and len(reading.values) > 1
        advice = " (use `background=0` if 0 is background too)" if has_zero else ""
        notes.append(f"the background is {void}{advice}")
    elif settings.background is None and coding.background != 0:
        name = "white" if coding.rgb and name == "255" else name
        notes.append(f"the background is {name} (use `background=0` if that is wrong)")
    elif settings.background is None and coding.voids:
        notes.append(
            f"the background is 0 and {void} (use {_option('nan')} if 0 is an object)"
        )
    if coding.blend is not None:
        notes.append(
            "the mask has soft edges, which are measured at half of their height"
        )
        if len(coding.blend.levels) > 1:
            notes.append(f"its colours are treated as one ({_dividing(settings)})")
    if reading.frame:
        notes.append(
            f"the image has a frame up to {counted(reading.frame, 'pixel')} wide, "
            "and objects that reach it are marked as touching the border"
        )
    if boundary is not None:
        edge = "inner edge" if settings.fitting.method == "moments" else "middle"
        notes.append(
            f"{background_words(coding.named(boundary))} is read as the objects' "
            f"boundary: each object is measured to its {edge} (use `binary=True` for "
            "the outer edge, or `binary=False` with `split=True` if both values are "
            "objects)"
        )
    elif lines:
        notes.append(
            "the image is read as drawn lines: each closed line is measured along its "
            "middle (use `binary=True` for the outer edge)"
        )
    elif kind == "mask" and settings.binary is None:
        notes.append(
            "the image is read as a mask: each connected region is an object (use "
            "`binary=False` if that is wrong)"
        )
    elif kind == "classes":
        notes.append(
            "the image is read as classes: each connected region is an object, and "
            f"the column 'class' has its {'colour' if reading.colours else 'value'} "
            "(use `binary=False` if that is wrong)"
        )
    elif reading.colours and len(reading.values) > 1:
        notes.append(
            "the image is read as colours: each colour is an object, and the column "
            "'class' has the colour"
        )
    return notes


def _doubts(reading: Reading, settings: Settings) -> list[str]:
    notes, coding = [], reading.coding
    if reading.is_speckled:
        notes.append(
            "this looks like intensities, or like labels whose edges were blended: "
            "measure it as an image, with a threshold halfway between two of its main "
            "values, or save the labels without interpolation"
        )
    if reading.lines_cross:
        notes.append(
            "some lines cross or enclose gaps, so their loops are not objects and are "
            "marked as poor fits (`binary=True` with `split=True` gives whole ellipses)"
        )
    if reading.rival is not None:
        rival = coding.named(reading.rival)
        notes.append(
            f"{background_words(rival)} surrounds the other values, so the image may "
            f"be inverted (if so, use {_option(rival)})"
        )
    if reading.has_lost_cell and coding.background == 0:
        advice = _option("nan" if coding.rgb or -1 in reading.values else -1)
        notes.append(
            "the background, 0, is only as large as one label (if it is an object, "
            f"use {advice})"
        )
    if reading.may_be_classes:
        advice = "`binary=True`" if settings.ellipsoids else "`split=True`"
        notes.append(
            "some labels have several separate regions, as classes do, but each label "
            f"was measured as one object ({advice} gives each region a row)"
        )
    return notes


def _dividing(settings: Settings) -> str:
    if settings.ellipsoids or settings.split:
        return "objects that touch are joined"
    return "`split=True` divides objects that touch"


def _option(background: Any) -> str:
    words = background_words(background)
    return (
        f"`background={words}`"
        if isinstance(background, int)
        else f'`background="{words}"`'
    )
