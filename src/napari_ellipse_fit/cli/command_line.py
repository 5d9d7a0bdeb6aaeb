"""The command that repeats a measurement, for the widget to copy."""

import os
import re
import shlex
from collections.abc import Iterable

import numpy as np

from ..measure.declaration import SWITCH, word
from ..measure.settings import Settings, Source, settings_of
from ..table.calibration import PIXEL, UNNAMED_UNIT, Calibration


def command_for(
    source: Source,
    settings: Settings,
    calibration: Calibration,
    files: Iterable[str | os.PathLike[str]],
    group_by: str | None = None,
    more: Iterable[str] = (),
) -> str:
    """One line for this system's shell. Without files it has a word in their place."""
    paths = [os.fspath(file) for file in files] or ["FILES_OR_FOLDERS"]
    words = ["ellipse-fit", source]
    words += [os.path.join(".", p) if p.startswith("-") else p for p in paths]
    words += ["--ellipsoids"] * settings.ellipsoids
    arguments = settings.arguments(source)
    for setting in settings_of(source):
        if (value := arguments.get(setting.name, setting.default)) == setting.default:
            continue
        if setting.form is SWITCH:
            words.append(setting.flag if value else f"--no-{setting.flag[2:]}")
        else:
            words += [setting.flag, setting.form.words(value)]
    if source == "points":
        words += ["--no-groups"] if group_by is None else ["--group-by", group_by]
    words += [*more, *_scale_words(source, calibration), "-o", "results.csv"]
    return " ".join(map(_windows_quote if os.name == "nt" else shlex.quote, words))


def _scale_words(source: Source, calibration: Calibration) -> list[str]:
    """Always spelled out for images, since a file's own pixel size may differ."""
    linear, steps = calibration.linear, np.diag(calibration.linear)
    shifted = calibration.matrix[:, : calibration.n_leading_axes].any()
    unit = [] if calibration.unit == UNNAMED_UNIT else ["--unit", calibration.unit]
    turned = (linear != np.diag(np.abs(steps))).any()
    if shifted or turned or calibration.offset.any():
        rows = np.c_[calibration.matrix if shifted else linear, calibration.offset]
        return [f"--affine={','.join(map(word, rows.ravel()))}", *unit]
    if (steps == 1).all() and calibration.unit == PIXEL:
        return [] if source == "points" else unit
    is_square = len(steps) == 2 and steps[0] == steps[1]
    return ["--spacing", ",".join(map(word, steps[:1] if is_square else steps)), *unit]


def _windows_quote(text: str) -> str:
    """Quotes that both cmd and PowerShell take; the latter splits at commas."""
    if re.fullmatch(r"[\w.:/\\=-]+", text):
        return text
    return '"' + re.sub(r"(\\+)$", r"\1\1", text).replace('"', '""') + '"'
