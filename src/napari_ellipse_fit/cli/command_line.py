"""The command that repeats a measurement, for the widget to copy."""

import os
import re
import shlex
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..analysis.step import Step, Values
from ..batch.procedure import MEASURED
from ..declaration import SWITCH, Setting, flag_name, word
from ..measure.settings import Settings, Source, settings_of
from ..table.calibration import UNNAMED_UNIT, Calibration
from ..table.units import PIXEL
from .steps import channel_flag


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
    if settings.ellipsoids:
        words.append("--ellipsoids")
    arguments = settings.arguments(source)
    for setting in settings_of(source):
        words += _setting_words(setting, arguments.get(setting.name, setting.default))
    if source == "points":
        words += ["--no-groups"] if group_by is None else ["--group-by", group_by]
    words += [*more, *_scale_words(source, calibration), "-o", "results.csv"]
    return " ".join(map(_windows_quote if os.name == "nt" else shlex.quote, words))


def step_words(step: Step, settings: Values, channels: Sequence[str]) -> list[str]:
    """The options that ask for an analysis step, in the channels of those names."""
    words = [step.flag] if step.flag and step.channels != "several" else []
    for channel in channels:
        if step.channels == "several" or channel != MEASURED:
            words += [channel_flag(step), channel]
    for setting in step.settings:
        words += _setting_words(setting, settings.get(setting.name, setting.default))
    return words


def _setting_words(setting: Setting, value: Any) -> list[str]:
    if value == setting.default:
        return []
    if setting.form is SWITCH:
        return [setting.flag if value else flag_name(f"no_{setting.name}")]
    text = setting.form.words(value)
    return [f"{setting.flag}={text}"] if text.startswith("-") else [setting.flag, text]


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
    """Quotes for PowerShell, which splits at commas. Where possible, cmd takes them."""
    if re.fullmatch(r"[\w.:/\\=-]+", text):
        return text
    if "$" in text or "`" in text:  # PowerShell expands these between double quotes.
        return "'" + text.replace("'", "''") + "'"
    return '"' + re.sub(r"(\\+)$", r"\1\1", text).replace('"', '""') + '"'
