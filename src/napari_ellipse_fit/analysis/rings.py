"""The step that measures both edges of each object's wall.

Its values are in pixels, as ``methods.ring_values`` lays them out. So they still hold
when the pixel size changes, and when the user draws one of the edges.
"""

from __future__ import annotations

from collections.abc import Container
from typing import TYPE_CHECKING, Any, ClassVar

from .. import declaration as forms
from ..declaration import Setting
from ..table.columns import COLUMNS, Column
from .step import Step, StepCall, StepInput, Values

if TYPE_CHECKING:
    import pandas as pd

    from .._arrays import Floats
    from ..table.calibration import Calibration
    from .objects import Objects

SIDES = ("inner", "outer")
# What walls may be said to be, and the argument ``dark_walls`` for each.
WALLS = {"auto": None, "bright": False, "dark": True}

_PLACE = ("center_x", "center_y", "phi")
_OF_AN_EDGE = (
    *("center_x", "center_y", "semi_major", "semi_minor", "phi"),
    *("semi_major_se", "semi_minor_se"),
)

# These follow from the edges, and are not among the values. Older tables lack them.
_DIAMETERS = "inner_diameter", "outer_diameter"


class Rings(Step):
    name = "rings"
    flag = "--rings"
    label = "Walls in"
    help = "Measure both edges of each object's wall, its thickness and the g-ratio."
    channels = "one"
    takes_ellipsoids = False
    settings = (
        Setting(
            "Walls are",
            "Choose whether the walls are brighter or darker than what lies on both "
            "sides of them.",
            form=forms.CHOICE,
            choices=tuple(WALLS),
            name="walls",
            default="auto",
        ),
    )
    in_methods = (
        "Both edges of each object's wall were fitted, and the g-ratio is the inner "
        "equivalent diameter over the outer."
    )
    columns: ClassVar = {
        **{
            f"{side}_{name}": Column(
                COLUMNS[name].dimension,
                f"{name} of the {side} edge",
                name not in _PLACE,
            )
            for side in SIDES
            for name in _OF_AN_EDGE
        },
        "wall_thickness": Column(
            "length",
            "Mean difference between the semi-axes of the outer and the inner edge",
        ),
        "wall_thickness_se": Column("length", "Standard error of wall_thickness"),
        "g_ratio": Column(
            "number", "Inner equivalent diameter divided by the outer one"
        ),
        "g_ratio_se": Column("number", "Standard error of g_ratio"),
        **{
            name: Column("length", f"Equivalent diameter of the {side} edge")
            for name, side in zip(_DIAMETERS, SIDES, strict=True)
        },
    }
    main_columns = ("g_ratio", "wall_thickness", *_DIAMETERS)
    flags: ClassVar = {
        "no_wall": "no wall with two edges was found",
        "thin_wall": "the wall is too thin compared with the blur, so its thickness "
        "is uncertain",
        "weak_wall": "only a small part of the wall shows both edges",
    }

    def measure(self, given: StepInput) -> Floats:
        from .methods.walls import measure_walls

        assert given.image is not None
        dark_walls = WALLS[given.settings["walls"]]
        return measure_walls(
            given.table, dark_walls, given.image, given.wanted, given.progress
        )

    def reach(self, ellipses: Floats) -> Floats:
        from ..edges.unrolled import reach_of

        return reach_of(ellipses)

    @property
    def n_values(self) -> int:
        """The last is the code of the row's flag."""
        return len(self._measured) + 1

    @property
    def _measured(self) -> list[str]:
        return [name for name in self.columns if name not in _DIAMETERS]

    def is_in(self, names: Container[object]) -> bool:
        return all(name in names for name in self._measured)

    def add_columns(
        self, objects: Objects, values: Floats, call: StepCall
    ) -> pd.DataFrame:
        from .methods import ring_values

        columns = ring_values.to_physical(values, objects.planes, objects.calibration)
        table = super().add_columns(objects, columns, call)
        return ring_values.with_flags(table, values[:, ring_values.FLAG])

    def values_in(self, objects: Objects, call: StepCall) -> Floats:
        from .methods.ring_values import to_pixels

        columns = objects.table[self._measured].to_numpy(float, na_value=float("nan"))
        flags = objects.table["flags"]
        return to_pixels(columns, flags, objects.planes, objects.calibration)

    def rescaled(self, values: Floats, before: Calibration, now: Calibration) -> Floats:
        return values

    def without_flags(self, table: pd.DataFrame) -> pd.DataFrame:
        from .methods.ring_values import with_flags

        return with_flags(table, [0] * len(table))

    def to_record(self, settings: Values, table: pd.DataFrame) -> dict[str, Any]:
        return {"dark_walls": WALLS[settings["walls"]]}

    def from_record(self, entry: Values) -> Values:
        return {"walls": walls_named(entry.get("dark_walls"))}


RINGS = Rings()


def walls_named(dark_walls: object) -> str:
    """The inverse of ``WALLS``."""
    if dark_walls is None:
        return "auto"
    return "dark" if dark_walls else "bright"
