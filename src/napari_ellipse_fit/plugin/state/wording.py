"""A table in words: headers, digits, and the summary under the Fit button."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._messages import counted, respell, sentence, without_mark
from ...analysis.columns import own_columns
from ...analysis.steps import STEPS
from ...analysis.tracks import TRACK
from ...cli.spelling import READING_OPTIONS, flag_for
from ...fit.flags import explain, least_points, needs, noun
from ...fit.options import CIRCLE
from ...measure.labels.appearance import LOOKS_LIKE_LABELS
from ...measure.settings import SETTINGS, departures
from ...review.state import Filter, State
from ...table.calibration import Calibration
from ...table.columns import (
    ACCEPTED,
    CLASS,
    CONFIDENCE,
    OUTLINE_COLUMNS,
    TIME,
    has_outline_columns,
    is_axis_column,
    of_ellipsoids,
)
from ...table.doubts import is_in_doubt
from ...table.notes import NO_ROWS
from .advice import advice_for

_log = logging.getLogger(__name__)

# Those before any intensity, and those after it; of ellipses, and of ellipsoids.
_MAIN_COLUMNS = {
    2: (
        ("major_length", "minor_length", "status", "area"),
        ("angle_deg", "eccentricity", "center_x", "center_y"),
    ),
    3: (
        ("volume", "status", "major_length", "middle_length", "minor_length"),
        ("surface_area", "center_x", "center_y", "center_z"),
    ),
}
_FORMATS = {"angle_deg": ".1f", "arc_coverage": ".2f", "phi": ".3f", CONFIDENCE: ".2f"}
# The controls for the options that are no settings.
_OTHER_CONTROLS = {
    "spacing": "Pixel size",
    "spacing=Z,Y,X": "Pixel size and Z step",
    "spacing=1": "Pixel size: 1",
    "unit": "the unit {}",
    "channel": "Channel",
    "groups": "Points: by {}",
    "groups=auto": "Points: grouped automatically",
    "points[['x', 'y']]": "Points: all points",
    "axis_0": "name the column axis_0",
    "measure_labels": "Measure as labels",
}
# These options stay as they are from image to image, and change every size.
_EASILY_FORGOTTEN = ("background", "dark_objects", "edge")
_SHAPE_FLAGS = {
    "not_an_ellipse": "this shape is not an ellipse",
    "not_in_a_plane": "this shape does not lie in one plane",
}


def as_controls(message: str, source: str = "") -> str:
    """With each option spelled as the control that sets it for that way to measure."""
    return respell(message, partial(_control_for, source))


def _control_for(source: str, name: str, value: str | None) -> str | None:
    # Find and a threshold each have a control for ``dark_objects``.
    settings = {s.name: s for s in sorted(SETTINGS, key=lambda s: source in s.sources)}
    labels = {name: f"Options › {each.label}" for name, each in settings.items()}
    labels |= {s.name: f"Analyse › {s.label}" for step in STEPS for s in step.settings}
    if name in _OTHER_CONTROLS:
        spelled = _OTHER_CONTROLS.get(f"{name}={value}")
        return spelled or _OTHER_CONTROLS[name].format(value)
    if name in labels:
        words = settings[name].choices if name in settings else ()
        states = dict(zip(("True", "False"), words or ("on", "off"), strict=False))
        state = states.get(value or "", value)
        return f"{labels[name]}: {state}" if state else labels[name]
    if name in READING_OPTIONS:  # napari opens files without asking for any.
        return f"the command's option {flag_for(name, value)}"
    return None


def in_words(error: Exception) -> str:
    """An error as a message; the traceback of an unforeseen one goes to the log."""
    if isinstance(error, MemoryError):
        return (
            "There is not enough memory for this. Close other programs, or use a "
            "smaller image."
        )
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {sentence(error.strerror)}"
    if isinstance(error, ValueError | OSError):
        text = as_controls(str(error))
        if not text.endswith((".", "?")):
            text += "."
        is_word = text.partition(" ")[0].isalpha()  # And not a file's name.
        return text[:1].upper() + text[1:] if is_word else text
    _log.debug("unforeseen error", exc_info=error)
    return f"An unexpected error occurred: {error} ({type(error).__name__})."


def size_words(size: Calibration) -> str:
    sides = dict.fromkeys(f"{side:.5g}" for side in size.sides[:-3:-1])
    return f"{' × '.join(sides)} {size.unit}"


def column_order(state: State, *, everything: bool) -> list[str]:
    """What names a row, then the main measurements, then on demand the rest."""
    table, channel = state.table, state.version.channel_column
    sizes, others = _MAIN_COLUMNS[state.space.rank]
    names = ["label"]
    if "part" in table and table["part"].any():
        names.append("part")
    names += [n for n in table.columns if is_axis_column(n) or n in (CLASS, TIME)]
    if channel and table[channel].nunique() <= 1:
        names.remove(channel)
    of_channels = []
    for step in STEPS:
        if step.channels == "several":
            of_channels += step.shown_columns(table)
        elif step.is_in(table):
            names += step.shown_columns(table)
            if step.flags:  # The status stays in view beside what it is about.
                names.append("status")
    of_outline = OUTLINE_COLUMNS if has_outline_columns(table) else ()
    names += [*sizes, *of_outline, *of_channels, *others]
    names += [name for name in (CONFIDENCE, ACCEPTED) if name in table]
    names.append("flags")
    if everything:
        names.extend(table.columns)
    return [*dict.fromkeys(names)]


def formatter(table: pd.DataFrame, name: str) -> Callable[[Any], str]:
    """About four digits for a typical value, with the decimal points in line."""
    if name in (TRACK, CLASS):
        return lambda value: "" if pd.isna(value) else str(value).removesuffix(".0")
    if table[name].dtype.kind != "f" or name == "label":
        return lambda value: "" if pd.isna(value) else str(value)
    spec = _FORMATS.get(name, ".5g")
    column = own_columns(table.columns).get(name)
    if (
        name in ("eccentricity", "aspect_ratio", "g_ratio", "surface_coverage")
        or name in ("circularity", "solidity")
        or name[-6:-1] == "_dir_"
    ):
        spec = ".3f"
    elif name.endswith("_se") or name == "rms_residual":
        spec = ".2g"
    elif column and column.dimension in ("length", "area", "volume"):
        sizes = table["semi_major" if column.dimension == "length" else name].to_numpy()
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        exponent = int(np.floor(np.log10(np.median(sizes)))) if len(sizes) else 1
        if -4 < exponent < 8:
            spec = f".{max(3 - exponent, 0)}f"
    return lambda value: "" if pd.isna(value) else format(value, spec)


def reason(row: Any) -> str:
    """Why a row is not ok."""
    if row["flags"] in _SHAPE_FLAGS:
        return _SHAPE_FLAGS[row["flags"]]
    n_points = 0 if pd.isna(row["n_points"]) else int(row["n_points"])
    ellipsoid, circle = of_ellipsoids(row.index), str(row.get("method")) == CIRCLE
    words = explain(str(row["flags"]), n_points, ellipsoid=ellipsoid, circle=circle)
    for step in STEPS:
        for flag, meaning in step.flags.items():
            words = words.replace(flag, meaning)
    least = least_points(ellipsoid, circle)
    if row["flags"] == "too_few_points" and 0 < n_points < least:
        words += f" ({least - n_points} more)"
    return as_controls(words)


def explanation(row: Any) -> str:
    """Why a row is not ok, and what to do about it."""
    why = reason(row)
    return why and f"{sentence(why)} {advice_for(str(row['flags']))}".strip()


def _about(row: pd.DataFrame) -> str:
    accepted = ", accepted" if ACCEPTED in row and row[ACCEPTED].iloc[0] else ""
    return f"Label {row['label'].iloc[0]}{accepted}: {reason(row.iloc[0])}"


def detail(state: State) -> str:
    """What is the matter with the one selected row, if anything, and what it hides."""
    if len(state.selected) != 1:
        return ""
    row, version = state.table.loc[state.selected], state.version
    flags = row["flags"].iloc[0]
    words = [_about(row) + "."] if flags else []
    if flags and row["status"].iloc[0] != "ok":
        words.append(advice_for(flags))
    if under := [i for i, own in version.covered.items() if own == row.index[0]]:
        labels = ", ".join(map(str, version.fitted.loc[under, "label"]))
        words.append(f"This ellipse replaces label {labels}.")
    return " ".join(words)


def _notes(state: State) -> list[str]:
    """The dock has its own words for an empty table, and its own offer for labels."""
    notes = (without_mark(note) for note in state.notes)
    source = state.version.record.get("source", "")
    return [
        as_controls(n, source) for n in notes if n not in (NO_ROWS, LOOKS_LIKE_LABELS)
    ]


def summary(state: State) -> str:
    """The status under the buttons."""
    provenance = state.version.provenance
    table, ellipsoids = state.table, state.space.rank == 3
    record, n_edits = state.record, state.version.n_edits
    n_accepted = len(state.version.accepted)
    status = np.asarray(table["status"])
    n_flagged, n_failed = (int((status == s).sum()) for s in ("check", "failed"))
    n_check = int(is_in_doubt(table).sum())
    if table.empty and not n_edits:
        if provenance is not None and provenance.kind == "points":
            return f"0 points: {needs(ellipsoids)}."
        limits = (
            departures(record["source"], record["settings"])
            if provenance and provenance.mode != "pick"
            else ""
        )
        nothing = (
            f"No objects found with {limits}. Try other settings under Options."
            if limits
            else "No objects found."
        )
        return " ".join([nothing, *_notes(state)])
    counts = [counted(len(table) - n_failed, noun(ellipsoids))]
    if n_check:
        counts.append(f"{n_check:,} to check")
    if n_flagged > n_check:
        counts.append(f"{n_flagged - n_check:,} cut by the border")
    if n_accepted:
        counts.append(f"{n_accepted:,} accepted")
    if n_failed:
        counts.append(f"{n_failed:,} failed")
    sentences = [", ".join(counts)]
    if len(table) == 1 and status[0] != "ok":
        why = reason(table.iloc[0])
        alone = why[:1].upper() + why[1:] if ellipsoids else why
        sentences = [alone] if n_failed else [f"1 {noun(ellipsoids)}, to check: {why}"]
    elif n_failed:
        sentences.append(_about(table.take(np.flatnonzero(status == "failed")[-1:])))
    sentences += _notes(state)
    settings = record.get("settings", {})
    given = {name: settings[name] for name in _EASILY_FORGOTTEN if name in settings}
    if options := departures(record.get("source", ""), given):
        sentences.append(f"Measured with {options}")
    if provenance and (channel := provenance.request.channel):
        sentences.append(f"Measured in channel {channel[1] + 1}")
    if n_edits:
        sentences.append(f"You made {counted(n_edits, 'edit')}")
    if covered := sum(own in state.shapes for own in state.version.covered.values()):
        sentences.append(f"{counted(covered, noun(ellipsoids))} replaced by yours")
    if state.filter != Filter():
        sentences.append(f"The filter shows {len(state.shown):,} of {len(table):,}")
    return " ".join(map(sentence, sentences))
