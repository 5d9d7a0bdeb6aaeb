"""Nikon's ND2, through nd2. A *frame* of the file has all channels of one plane."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from nd2 import ND2File

from ...dataset import Dataset
from .facts import Steps, chosen_series, roles_of, steps_in, timed
from .lazy import Place, planes_of

_ROLES = {"TimeLoop": "T", "NETimeLoop": "T", "XYPosLoop": "P", "ZStackLoop": "Z"}
_TIMES_SAMPLED = 200


def read(path: Path, series: int | None, *, lazy: bool, **_: bool) -> Dataset:
    chosen_series([""], series)
    with ND2File(path) as file, warnings.catch_warnings(action="ignore"):
        attributes, loops = file.attributes, file.experiment
        stored = attributes.sequenceCount
        roles = roles_of([_ROLES.get(loop.type, "Q") for loop in loops] or "Q")
        counts = [loop.count for loop in loops] or [max(stored, 1)]
        planned = math.prod(counts)
        if 0 < stored < planned:  # It was stopped, and the outermost loop ended early.
            counts[0] = math.ceil(stored / math.prod(counts[1:]))
        rgb = file.is_rgb
        channels = (attributes.channelCount or 1) if rgb else attributes.componentCount
        shape = *counts, channels, attributes.heightPx, attributes.widthPx or 1
        reader = partial(_reader, (*counts,), shape[len(counts) :])
        axes = roles + "CYX"
        if rgb:
            shape, axes = (*shape, 3), axes + "S"
        pixels = planes_of(path, reader, shape, file.dtype, rgb=rgb, lazy=lazy)
        image = Dataset([pixels], axes, _loop_steps(loops))
        image = _described(image, file)
        if "T" in roles:
            image = _timed(image, file, counts, roles.index("T"))
    if 0 < stored < math.prod(counts):
        taken = np.arange(math.prod(counts)) < stored
        within_plane = (1,) * (len(shape) - len(counts))
        image = replace(image, valid=taken.reshape(*counts, *within_plane))
    if 0 < stored != planned:
        return image.noting(
            f"The file has {stored} frames, but the acquisition was planned with "
            f"{planned}."
        )
    return image


@contextmanager
def _reader(counts: Place, frame_shape: Place, path: Path) -> Iterator[Any]:
    with ND2File(path) as file:
        # Colours are stored as blue, green, red; but not in the old JPEG 2000 files.
        order = slice(3) if file.is_legacy else slice(2, None, -1)
        colours: Any = order if file.is_rgb else 0

        @lru_cache(1)
        def frame(number: int) -> np.ndarray:
            pixels = file.read_frame(number)
            if file.is_rgb or file.components_per_channel == 1:
                return pixels.reshape(*frame_shape, -1)[..., colours]
            parts = pixels.reshape(-1, *frame_shape[1:], file.components_per_channel)
            return np.moveaxis(parts, -1, 1).reshape(frame_shape)

        def read_plane(place: Place, rows: slice, columns: slice) -> np.ndarray:
            number = int(np.ravel_multi_index(place[:-1], counts))
            return frame(number)[place[-1], rows, columns].copy()

        try:
            yield read_plane
        finally:
            frame.cache_clear()  # It may be a view of the file's memory map.


def _loop_steps(loops: list[Any]) -> Steps:
    """The period that was reached counts before the one that was asked for."""
    steps: Steps = {}
    for loop in loops:
        if loop.type == "ZStackLoop":
            steps |= steps_in("µm", Z=abs(loop.parameters.stepUm))
        elif _ROLES.get(loop.type) == "T":
            phases = getattr(loop.parameters, "periods", [loop.parameters])
            if len({phase.periodMs for phase in phases}) == 1:
                period = phases[0].periodDiff.avg or phases[0].periodMs
                steps |= steps_in("s", 1e-3, T=period)
    return steps


def _described(image: Dataset, file: ND2File) -> Dataset:
    try:
        channels = file.metadata.channels or []
    except (KeyError, TypeError, ValueError) as error:
        return replace(image, scale_problem=f"its metadata cannot be read: {error}")
    steps = dict(image.steps)
    if channels and all(channels[0].volume.axesCalibrated[:2]):
        x, y, _ = channels[0].volume.axesCalibration
        steps |= steps_in("µm", X=x, Y=y)
    names = tuple(each.channel.name or "" for each in channels)
    return replace(image, steps=steps, channel_names=names)


def _timed(image: Dataset, file: Any, counts: list[int], axis: int) -> Dataset:
    """By the clock, where the file has kept its readings."""
    last = counts[axis] - 1
    frames = np.unique(np.linspace(0, last, _TIMES_SAMPLED).astype(int))
    try:
        times = [
            file.frame_metadata(int(number)).channels[0].time.relativeTimeMs / 1000
            for number in frames * math.prod(counts[axis + 1 :])
        ]
    except (AttributeError, LookupError, TypeError, ValueError):
        return image
    return timed(image, times, frames)
