"""A procedure as plain data, and whether rows were measured by it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.step import AXIS
from ..analysis.steps import STEPS
from ..batch.procedure import Procedure, RequestedStep, Scale
from ..declaration import FILE, Setting
from ..io.identity import file_fingerprint
from ..measure.region import Region
from ..measure.settings import SETTINGS, Settings, settings_of
from ..table.calibration import Calibration
from ..table.units import PIXEL
from .places import found_path, stored_path

if TYPE_CHECKING:
    from ..finder.examples import Examples

Plain = dict[str, Any]
# Lengths are compared in pixels, to so many digits: fewer than a new unit keeps.
_DIGITS = 4


@dataclass(frozen=True)
class OwnProcedure:
    """The fields of the project's procedure for which an image has its own values."""

    procedure: Procedure
    parts: frozenset[str]
    pixel_side: float
    """That of the image, in the unit of the procedure's lengths."""

    def over(self, shared: Procedure) -> Procedure:
        own, side = self.procedure, shared.scale.pixel_side
        if "scale" not in self.parts and side:
            own = own.magnified(side / self.pixel_side)
        return replace(shared, **{part: getattr(own, part) for part in self.parts})


def to_plain(procedure: Procedure, folder: Path) -> Plain:
    """For a project in that folder. Examples go by their digest."""
    paths = {name: getattr(procedure, name) for name in ("intensity_image", "region")}
    return {
        "source": procedure.source,
        "settings": {_key(each): _value(each, procedure.settings) for each in SETTINGS},
        "scale": plain_scale(procedure.scale),
        "steps": _plain_steps(procedure),
        "border_weights": procedure.border_weights,
        "reading": _plain_reading(procedure),
        **{name: stored_path(path, folder) for name, path in paths.items() if path},
    }


def from_plain(
    plain: Plain, folder: Path, examples: Callable[[str], Examples]
) -> Procedure:
    values = {s: plain["settings"].get(_key(s), s.default) for s in SETTINGS}
    for setting, value in values.items():
        if value is not None and setting.name == "examples":
            values[setting] = examples(value)
        elif value is not None and setting.name == "region":
            values[setting] = Region("polygons", polygons=tuple(map(np.array, value)))
    steps = {step.name: step for step in STEPS}
    paths: Plain = {
        name: found_path(plain[name], folder)
        for name in ("intensity_image", "region")
        if name in plain
    }
    return Procedure(
        source=plain["source"],
        settings=Settings().changed(values),
        scale=Scale(**_with_tuples(plain["scale"])),
        steps=tuple(
            RequestedStep(steps[name].call(**settings), tuple(channels))
            for name, settings, channels in plain["steps"]
        ),
        border_weights=plain["border_weights"],
        reading=_with_tuples(plain["reading"]),
        **paths,
    )


def plain_scale(scale: Scale) -> Plain:
    return _with_lists(asdict(scale))


def measurement_key(
    procedure: Procedure, pixel_side: float, has_channels: bool
) -> Plain:
    """All that decides the ellipses. A new pixel size leaves it as it is."""
    source = procedure.source
    settings = procedure.settings.only_for(source)
    values = {
        each.name: _in_pixels(each, value, pixel_side)
        for each in settings_of(source)
        if (value := _value(each, settings)) != each.default
        and (each.is_3d or not settings.ellipsoids)
    }
    reading = _plain_reading(procedure)
    if (usual := reading.pop("usual_channel", None)) and has_channels:
        reading.setdefault("channel", usual)
    key: Plain = {"source": source, "settings": values, "reading": reading}
    if procedure.region is not None:
        key["region"] = file_fingerprint(procedure.region)
    return key if procedure.border_weights else key | {"border_weights": False}


def analysis_key(procedure: Procedure, pixel_side: float) -> list[Any]:
    """All that decides the columns which the steps add."""
    key: list[Any] = []
    for call, channels in procedure.steps:
        values = {
            each.name: _in_pixels(each, call.settings[each.name], pixel_side)
            for each in call.step.settings
        }
        key.append([call.step.name, values, [*channels]])
    if key and procedure.intensity_image is not None:
        key.append(procedure.intensity_image.name)
    return key


def rescaled(calibration: Calibration, scale: Scale) -> Calibration | None:
    """What a scale makes of a table's calibration; None if only its file can tell."""
    rank, ndim = calibration.matrix.shape
    if scale.affine is not None or (scale.spacing is None and scale.unit != PIXEL):
        return None
    try:
        wanted = Calibration.from_spacing(scale.spacing, scale.unit, ndim, rank)
    except ValueError:
        return None
    is_same = wanted.unit == calibration.unit
    is_same &= np.allclose(wanted.matrix, calibration.matrix, 1e-12, 0)
    return calibration if is_same else wanted


def _key(setting: Setting) -> str:
    return f"{setting.group}.{setting.name}".lstrip(".")


def _value(setting: Setting, settings: Settings) -> Any:
    value = setting.value_in(settings)
    if value is None or setting.form is not FILE:
        return None if value is None else setting.form.plain(value)
    if isinstance(value, Region):
        return [polygon.tolist() for polygon in value.polygons]
    return value.digest


def _in_pixels(setting: Setting, value: Any, pixel_side: float) -> Any:
    if not setting.is_length or value is None:
        return value
    lengths = np.minimum(value, 1e100) / pixel_side
    return [float(f"{each:.{_DIGITS}g}") for each in np.ravel(lengths) if each < 1e50]


def _plain_steps(procedure: Procedure) -> list[Any]:
    return [
        [
            call.step.name,
            {k: v for k, v in call.settings.items() if k != AXIS},
            [*names],
        ]
        for call, names in procedure.steps
    ]


def _plain_reading(procedure: Procedure) -> Plain:
    return _with_lists(procedure.reading)


def _with_lists(values: Mapping[str, Any]) -> Plain:
    """And without those that are not given."""
    given = {name: value for name, value in values.items() if value is not None}
    return {k: [*v] if isinstance(v, tuple) else v for k, v in given.items()}


def _with_tuples(values: Mapping[str, Any]) -> Plain:
    return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}
