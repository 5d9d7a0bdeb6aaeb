"""What the readers share in turning a file's metadata into a ``Dataset``'s."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...dataset import AxisStep, Dataset
from ...table.roles import NAMES, UNKNOWN
from ...table.units import METRES, known_unit, time_unit
from ..errors import SeveralImages

Steps = dict[str, AxisStep]


def chosen_series(names: Sequence[str], series: int | None) -> int:
    """The index of one of a file's images; ``series`` counts from 1."""
    if not names:
        raise ValueError("the file holds no image")
    if series is None and len(names) == 1:
        return 0
    if series is None or not 1 <= series <= len(names):
        listed = [f"{n}: {name}" for n, name in enumerate(names[:20], 1) if name]
        error = SeveralImages(
            f"the file holds {len(names)} image(s): choose one with `series=`"
            + (f" ({', '.join(listed)})" if listed else "")
        )
        error.names = tuple(names)
        raise error
    return series - 1


def roles_of(letters: Iterable[str]) -> str:
    """A letter that is no role, or one that comes again further in, is unknown."""
    roles = ""
    for letter in reversed([*letters]):
        roles = (letter if letter in NAMES and letter not in roles else UNKNOWN) + roles
    return roles


def role_by_unit(unit: str) -> str:
    """Of the axis of a stack, where a file gives only its unit."""
    return "Z" if known_unit(unit) in METRES else "T" if time_unit(unit) else UNKNOWN


def steps_in(unit: str, factor: float = 1, /, **sizes: Any) -> Steps:
    """By role. Only a positive, finite size counts; ``factor`` leads to the unit."""
    return {
        role: AxisStep(float(f"{float(size) * factor:.12g}"), unit)
        for role, size in sizes.items()
        if size and 0 < float(size) < np.inf
    }


def orientation_words(is_mirrored: bool, clockwise: float) -> str:
    """For an image that is mirrored left to right, and then turned by these degrees."""
    changes = []
    if is_mirrored:
        changes.append("mirrored")
    if clockwise % 360:
        changes.append(f"turned clockwise by {clockwise % 360:.0f}°")
    return " and ".join(changes)


def timed(image: Dataset, seconds: Any, frames: Any = None) -> Dataset:
    """With the interval of frames taken at these times, if it is a steady one.

    It is if no frame lies nearer to another's turn than to its own. ``frames`` has the
    numbers of those whose time is given, if that is not all.

    The interval is the median step, which one late frame does not change. Each step
    is taken over a quarter of the series, because clocks round: frames that are 33.37
    ms apart are mostly 33 ms apart in a file that stores whole milliseconds.
    """
    seconds = np.asarray(seconds, float)
    frames = np.arange(len(seconds)) if frames is None else np.asarray(frames)
    if len(seconds) < 2 or not 0 < seconds[-1] - seconds[0] < np.inf:
        return image
    lag = max(len(seconds) // 4, 1)
    spans = seconds[lag:] - seconds[:-lag]
    interval = np.median(spans / (frames[lag:] - frames[:-lag]))
    drift = seconds - seconds[0] - interval * (frames - frames[0])
    steps = {role: step for role, step in image.steps.items() if role != "T"}
    if np.abs(drift).max() < interval / 2:
        return replace(
            image, steps=steps | {"T": AxisStep(float(f"{interval:.6g}"), "s")}
        )
    gaps = np.diff(seconds) / np.diff(frames)
    return replace(image, steps=steps).noting(
        f"The frames are between {gaps.min():.3g} and {gaps.max():.3g} s apart, which "
        "is too uneven, so time is counted in frames."
    )
