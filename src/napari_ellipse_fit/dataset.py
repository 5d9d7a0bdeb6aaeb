"""An array with the role of each axis, its calibration, channels and valid pixels.

A file, an array and a layer each become a ``Dataset``. The roles are the letters of
``table.roles``.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ._messages import not_naming, warning
from .table.calibration import Calibration
from .table.roles import (
    NAMES,
    UNKNOWN,
    depth_axis,
    matching,
    n_guessed,
    role_named,
    roles_viewed,
)
from .table.units import PIXEL, convert, time_unit, unit_name
from .tiles.array import TiledArray, full_resolution, sliceable, transposed

COLOURS = ("red", "green", "blue", "alpha")
# An unnamed last axis this short is not the width of a plane.
_MOST_CHANNELS_LAST = 8
# Bio-Formats and ImageJ carry these over from a picture's print size.
_PRINT_DPI = (72, 96, 300)
_LINE_SCAN = "it is a line scan, so one side of the image is not a length"

# The pixels to cut off at the top, right, bottom and left.
Crop = tuple[int, int, int, int]


class AxisStep(NamedTuple):
    """From one index of an axis to the next, and where index 0 lies."""

    size: float
    unit: str
    origin: float = 0.0

    def to(self, unit: str) -> AxisStep:
        factor = convert(1, unit_name(self.unit), unit)
        return AxisStep(self.size * factor, unit, self.origin * factor)


@dataclass(frozen=True, eq=False)
class Dataset:
    """An image with the roles of its axes and its pixel size, from `read_image`.

    Pass it to any function that takes an image, labels or a mask. Only the attributes
    below are public.

    Attributes
    ----------
    data : array_like
        The pixels at full resolution. A large file gives a dask array.
    axes : str
        A letter for each axis: T for time, Z, Y and X for space, C for channels, S for
        the colours of RGB, P for stage positions, M for tiles, and Q if it is unknown.
    notes : tuple of str
        What was guessed, assumed or ignored in reading the file.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import read_image
    >>> np.save("movie.npy", np.zeros((5, 60, 80)))
    >>> image = read_image("movie.npy", axes="TYX")
    >>> image.data.shape, image.axes, image.notes
    ((5, 60, 80), 'TYX', ())
    """

    levels: Sequence[Any]
    """NumPy arrays or lazy ones, the full resolution first.

    A reader may give the axes in any order. To be measured, the plane's are last.
    """
    axes: str = ""
    """The role of each axis; none if the file doesn't say."""
    steps: Mapping[str, AxisStep] = field(default_factory=dict)
    """By role, as the file states them. That of T is the frame interval."""
    scale_problem: str = ""
    """Why the file's pixel size cannot be used. It matters only if none is given."""
    channel_names: tuple[str, ...] = ()
    valid: Any = None
    """False where nothing was scanned. An axis of length 1 holds for all its planes."""
    rows: int | None = None
    """How many belong to the image, if a data bar lies below them."""
    notes: tuple[str, ...] = ()
    """What was guessed, assumed or ignored in reading it."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """Plain data for the record of a table that is measured in it."""
    name: str | None = None
    """That of the channel that was chosen."""
    corner: tuple[int, int] = (0, 0)
    """Where its first pixel lay before it was cropped."""

    @classmethod
    def of(cls, array: Any, what: str, rgb: bool | None = None) -> Dataset:
        """From an array whose plane is last. An xarray's ``dims`` give the roles.

        A last axis of 3 or 4 holds colours, unless labels are that narrow all over.
        """
        if isinstance(array, Dataset):
            return array
        data = full_resolution(array, what)
        if rgb is None and what == "labels":
            is_wide = len(data.shape) > 2 and data.shape[-3] > 4
            rgb = None if is_wide and data.dtype != bool else False
        tiled = TiledArray(data, what, rgb)
        names = getattr(array, "dims", None) or [""] * len(data.shape)
        roles = roles_viewed("".join(map(role_named, names)), range(len(tiled.shape)))
        return cls([data], roles + "S" if tiled.rgb else roles)

    def __deepcopy__(self, _: object) -> Dataset:
        """It never changes, and may be large."""
        return self

    def measurable(self) -> Any:
        """The pixels, with NaN for what was never scanned."""
        data = full_resolution(self.data, "the image")
        if self.valid is None:
            return data
        unknown = np.result_type(data.dtype, np.float32).type(np.nan)
        return np.where(self.valid, data.astype(unknown.dtype), unknown)

    def tiled(self, what: str, channel: tuple[int, int] | None = None) -> TiledArray:
        is_coded = self.rgb and what == "labels"  # Such colours have no room for NaN.
        data = self.data if is_coded else self.measurable()
        return TiledArray(data, what, self.rgb, channel)

    @property
    def data(self) -> Any:
        return self.levels[0]

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    @property
    def rgb(self) -> bool:
        return self.axes.endswith("S")

    @property
    def leading(self) -> str:
        """The roles of the axes before the plane."""
        return self.axes.removesuffix("S")[:-2]

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the colours."""
        return tuple(self.data.shape[: len(self.leading) + 2])

    def length(self, role: str) -> int:
        return self.data.shape[self.axes.index(role)] if role in self.axes else 1

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of its channels or else its colours, if it has several."""
        if (count := self.length("C")) > 1:
            return channel_names(count, self.channel_names)
        return COLOURS[: min(self.length("S"), 3)] if self.length("S") > 1 else ()

    @property
    def interval(self) -> tuple[float, str] | None:
        """The time from one frame to the next, and its unit."""
        size, unit, _ = self.steps.get("T", AxisStep(0, ""))
        known = time_unit(unit) if "T" in self.axes and 0 < size < math.inf else None
        return (float(size), known) if known else None

    def noting(self, note: str) -> Dataset:
        return replace(self, notes=(*self.notes, note))

    def notes_for(self, calibration: Calibration) -> list[str]:
        """The notes that hold when it is measured with this calibration."""
        if calibration.unit != PIXEL:
            notes = not_naming(self.notes, ["spacing"])
            stated = self.steps.get("Z")
            if (
                calibration.rank == 3
                and stated
                and stated.size == 1 == calibration.sides[0]
            ):
                notes.append(
                    f"The file's z step is 1 {calibration.unit}, which programs also "
                    "write when no step was set. To give another, use `spacing=Z,Y,X`."
                )
            return notes
        if not self.has_print_size:
            return [*self.notes]
        size, unit, _ = self.steps["X"]
        ignored = warning(
            f"The file's pixel size of {size:.5g} {unit} looks like a printer's DPI, "
            "and is ignored. To set a pixel size, use `spacing=`."
        )
        return [*self.notes, ignored]

    def with_roles(self, given: str | None = None) -> Dataset:
        """A role for every axis: as given, or as the file says, or by the shape."""
        shape = tuple(self.data.shape)
        if len(shape) < 2:
            raise ValueError(
                f"an image has two axes or more; this has the shape {shape}"
            )
        is_3d = {*self.axes} & {*"ZYX"} if len(self.axes) == len(shape) else set()
        is_stated, problem = len(is_3d) > 1, self.scale_problem
        if len(is_3d) == 1 and {*self.steps} & {*"ZYX"}:
            problem = _LINE_SCAN
        if given is None:
            axes = self.axes if is_stated else _guessed_roles(shape)
            return replace(self, axes=axes, scale_problem=problem)
        if len(given) != len(shape):
            if len(given) != sum(n > 1 for n in shape):
                raise ValueError(
                    f"`axes={given!r}` names {len(given)} axes; the image has the "
                    f"shape {shape}"
                )
            roles = iter(given)
            given = "".join(next(roles) if n > 1 else UNKNOWN for n in shape)
        given = "".join(role if role in NAMES else UNKNOWN for role in given)
        is_moved = is_stated and any(self.axes.find(a) != given.find(a) for a in "YX")
        if is_moved and "X" in self.steps:
            problem = "`axes=` has changed which axes are the plane"
        return replace(self, axes=given, scale_problem=problem)

    def planes_last(self) -> Dataset:
        """Without axes of length 1. A lone section along z takes the place of y."""
        for flat, kept in "YX", "XY":
            is_flat = self.length(flat) == 1 < min(self.length("Z"), self.length(kept))
            if "Z" in self.axes and (is_flat or flat not in self.axes):
                roles = {flat: UNKNOWN, "Z": "Y", kept: "X"}
                section = replace(
                    self,
                    axes="".join(roles.get(role, role) for role in self.axes),
                    steps={roles.get(a, a): step for a, step in self.steps.items()},
                )
                plane = f"{kept.lower()}-z"
                note = f"The plane is {plane}, so the table's y is the file's z."
                return section.noting(note).planes_last()
        dataset = self
        for axis, role in reversed([*enumerate(self.axes)]):
            if self.data.shape[axis] == 1 and role not in "YX":
                dataset = dataset.at(axis, 0)
        places = ["YXS".find(role) for role in dataset.axes]
        return dataset.transposed(np.argsort(places, kind="stable").tolist())

    def viewed(self, order: Sequence[int]) -> Dataset:
        """In a viewer's order: the last two are the plane, whatever they were."""
        turned = self.transposed([*order, *range(len(order), len(self.axes))])
        roles = roles_viewed(self.axes, order)
        return replace(turned, axes=roles + "S" if self.rgb else roles)

    def check_against(self, measured: Dataset) -> None:
        """Raise ValueError unless its pixels are those of the measured image."""
        axes, ndim = matching(measured.leading, self.leading), len(measured.shape)
        wanted = tuple(measured.shape[axis] for axis in (*axes, ndim - 2, ndim - 1))
        if self.shape[-2:] != wanted[-2:]:
            raise ValueError("its planes and those of the other image differ in size")
        if self.shape != wanted and n_guessed(measured.leading, self.leading) > 1:
            raise ValueError(
                f"it has the shape {measured.shape} and the other image {self.shape}, "
                "and the files do not say which axes correspond"
            )

    def z_stack(self) -> Dataset:
        """With its slices just before the plane."""
        return self.transposed(self.z_stack_order())

    def z_stack_order(self) -> list[int]:
        """Raises ValueError if no axis can be z."""
        if (z := depth_axis(self.leading)) is None:
            kind = NAMES.get(self.leading[-1:])
            advice = (
                f"its planes lie along the {kind} axis; if they are slices, name that "
                "axis z (`axes=`)"
            )
            raise ValueError(
                "ellipsoids need a z-stack, and "
                + (advice if kind else "this is one plane")
            )
        order = [axis for axis in range(len(self.axes)) if axis != z]
        order.insert(len(self.leading) - 1, z)
        return order

    def at(self, axis: int, index: int) -> Dataset:
        """One place along an axis, which is gone then."""

        def taken(array: Any) -> Any:
            place = min(index, array.shape[axis] - 1)
            return sliceable(array)[(slice(None),) * axis + (place,)]

        return self._changed(taken, self.axes[:axis] + self.axes[axis + 1 :])

    def transposed(self, order: Sequence[int]) -> Dataset:
        axes = "".join(self.axes[axis] for axis in order)
        return self._changed(lambda array: transposed(array, tuple(order)), axes)

    def cropped(self, crop: Crop | None) -> Dataset:
        """By default, less its data bar."""
        height, width = self.shape[-2:]
        bar = max(height - (self.rows or height), 0)
        top, right, bottom, left = crop or (0, 0, bar, 0)
        if not (top or right or bottom or left):
            return self
        if top + bottom >= height or left + right >= width:
            raise ValueError(
                f"`crop=` leaves nothing of {height} rows and {width} columns"
            )
        plane = slice(top, height - bottom), slice(left, width - right)

        def cut(array: Any) -> Any:
            sides = zip(plane, array.shape[len(self.leading) :], strict=False)
            within = (part if n > 1 else slice(None) for part, n in sides)
            return array[(*[slice(None)] * len(self.leading), *within)]

        whole = replace(self, levels=self.levels[:1], corner=(top, left), rows=None)
        return whole._changed(cut, self.axes)

    def _changed(self, change: Callable[[Any], Any], axes: str) -> Dataset:
        valid = None if self.valid is None else change(self.valid)
        return replace(self, levels=[*map(change, self.levels)], axes=axes, valid=valid)

    @property
    def has_print_size(self) -> bool:
        """Whether the file's pixel size is that of a printer's dots."""
        try:
            step = self.steps["X"]
            inches = step.to("inch").size
        except (KeyError, ValueError):
            return False
        return unit_name(step.unit) == "inch" or any(
            abs(inches * dpi - 1) < 2e-4 for dpi in _PRINT_DPI
        )

    def stated_calibration(self, unit: str | None = None, rank: int = 2) -> Calibration:
        """The file's own, converted if a unit is asked for."""
        steps = {} if self.has_print_size else self.steps
        return calibration_of(steps, unit, len(self.shape), rank, self.scale_problem)

    def usable_calibration(self) -> Calibration | None:
        """The stated one, if any: with its z step, or else only the plane's."""
        ranks = (2,) if depth_axis(self.leading) is None else (3, 2)
        for rank in ranks if "X" in self.steps and not self.has_print_size else ():
            with suppress(ValueError):
                return self.stated_calibration(None, rank)
        return None

    def calibration(self, spacing: Any, unit: str | None, rank: int) -> Calibration:
        """As given, or else as stated. The unit "pixel" sets aside what is stated.

        With a rank of 3 it is for the axes of ``z_stack``.
        """
        unit = unit_name(unit) if unit else None
        is_stated = "X" in self.steps or "Y" in self.steps or self.scale_problem
        order = self.z_stack_order()[: len(self.shape)] if rank == 3 else None
        if spacing is None and unit != PIXEL and is_stated:
            return self.stated_calibration(unit, rank)
        if order is not None and np.shape(spacing) == (len(order),):
            spacing = np.asarray(spacing)[order].tolist()
        return Calibration.from_spacing(spacing, unit, len(self.shape), rank)


def calibration_of(
    steps: Mapping[str, AxisStep],
    unit: str | None,
    ndim: int,
    rank: int,
    problem: str = "",
) -> Calibration:
    """From a file's steps, for data whose last axes are z, y and x."""
    plane = [steps[role] for role in "YX" if role in steps]
    if not plane and not problem:
        if unit not in (None, PIXEL):
            raise ValueError(f"the file has no pixel size in {unit}: give `spacing=`")
        return Calibration.from_spacing(None, None, ndim, rank)
    if any(time_unit(step.unit) for step in plane):
        problem = _LINE_SCAN
    try:
        if problem or len(plane) == 1:
            raise ValueError(problem or "it is given for only one of x and y")
        y, x = (step.to(unit_name(plane[1].unit)) for step in plane)
        if not (0 < y.size < math.inf and 0 < x.size < math.inf):
            raise ValueError(f"it is {x.size} by {y.size}")
    except ValueError as error:
        advice = "`spacing=`, or `unit='pixel'`"
        if problem == _LINE_SCAN:
            advice = "`unit='pixel'`"
        raise ValueError(
            f"the file's pixel size cannot be used ({error}): give {advice}"
        ) from None
    used = [y, x] if rank == 2 else [_depth(steps, x.unit), y, x]
    sizes, units, origins = zip(
        *(step.to(unit or x.unit) for step in used), strict=True
    )
    matrix = Calibration.from_spacing(sizes, None, ndim, rank).matrix
    return Calibration(matrix, np.array(origins, float), units[0])


def _depth(steps: Mapping[str, AxisStep], unit: str) -> AxisStep:
    try:
        size, _, origin = steps["Z"].to(unit)
    except (KeyError, ValueError):
        size = origin = 0
    if not 0 < size < math.inf:
        raise ValueError(
            "the file has a pixel size, but no step between its slices: "
            "give `spacing=Z,Y,X`"
        )
    return AxisStep(size, unit, origin)


def channel_names(count: int, given: Sequence[str] = ()) -> tuple[str, ...]:
    """For the ends of columns' names: the file's own, or else c1, c2, …"""
    names = tuple(name.strip() for name in given[:count])
    usable = len({name.lower() for name in names} - {""}) == count
    return names if usable else tuple(f"c{number + 1}" for number in range(count))


def _guessed_roles(shape: tuple[int, ...]) -> str:
    last = "YX"
    if len(shape) > 2 and shape[-1] in (3, 4):
        last = "YXS"
    elif len(shape) > 2 and shape[-1] <= _MOST_CHANNELS_LAST < min(shape[-3:-1]):
        last = "YXC"
    return last.rjust(len(shape), UNKNOWN)
