"""How an analysis step is declared.

A step adds columns to a table. It is a subclass of ``Step`` in a module of its own, and
is listed in ``steps.STEPS``. Its flags, its controls, its place in the table's record
and in a copied command all follow from that.

The command's help reads these modules, and must start quickly. So they import NumPy,
pandas and their ``methods`` only within the functions that need them.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from ..declaration import Setting, scaled
from ..table.columns import Column

if TYPE_CHECKING:
    import pandas as pd

    from .._arrays import Bools, Floats
    from ..table.calibration import Calibration
    from ..tiles.progress import Progress
    from .methods.windows import PlacedImage
    from .objects import Channel, Objects

# The values of a step's settings, by name.
Values = Mapping[str, Any]
# A step that needs frames gets this among them: the number of the ``axis_`` column that
# counts the frames, or None to go by the roles of the axes.
AXIS = "axis"

_POWERS = {"length": 1, "area": 2, "volume": 3}


class StepInput(NamedTuple):
    """What a step measures."""

    table: pd.DataFrame
    """The rows, in the table's unit. A row whose fit failed has NaN."""
    settings: Values
    image: PlacedImage | None
    """The channel, if the step needs one, with the rows in its pixels."""
    wanted: Bools
    """True for the rows to measure. The others keep the values that they have."""
    progress: Progress
    objects: Objects
    """The table with its record and its ``calibration``, which has the pixel size."""


class Step:
    """A way to add columns to a table.

    A subclass sets ``name``, ``flag``, ``label``, ``help`` and ``columns``, and has a
    method ``measure``. All the rest has a default.
    """

    name: ClassVar[str]
    """The key of its settings in the table's record."""
    flag: ClassVar[str]
    """The command's option that turns it on. If empty, giving a setting turns it on."""
    label: ClassVar[str]
    """The text of the widget's control that turns it on."""
    help: ClassVar[str]
    columns: ClassVar[Mapping[str, Column]]
    settings: ClassVar[tuple[Setting, ...]] = ()
    in_methods: ClassVar[str] = ""
    """Its sentence in the paragraph for a paper's Methods."""

    channels: ClassVar[Literal["none", "one", "several"]] = "none"
    """In how many channels it measures. With several, each has columns of its own."""
    needs_frames: ClassVar[bool] = False
    takes_ellipsoids: ClassVar[bool] = True

    main_columns: ClassVar[tuple[str, ...]] = ()
    """Those that the widget shows without "All columns". By default it shows all."""
    flags: ClassVar[Mapping[str, str]] = {}
    """The flags that ``add_columns`` may give a row, and what each means."""

    def measure(self, given: StepInput) -> Floats:
        """An array with a row for each row, and a column for each of ``columns``."""
        raise NotImplementedError

    def check(self, settings: Values) -> None:
        """Raise ValueError for a value that makes no sense."""

    def notes(self, table: pd.DataFrame) -> list[str]:
        """What the user should know of this step's columns in a table."""
        return []

    def reach(self, ellipses: Floats) -> Floats | None:
        """How far from each centre, in pixels, lies all that its values depend on.

        After an edit the widget then measures only the rows near it, and those whose
        last value is NaN. With None it measures all rows again, which is always right.
        """
        return None

    def settings_for_file(self, settings: Values, path: str) -> Values:
        """For a step whose settings depend on the image's path."""
        return settings

    # A step overrides the following four together, if its values are not simply its
    # columns.

    @property
    def n_values(self) -> int:
        """How many columns the result of ``measure`` has."""
        return len(self.columns)

    def add_columns(
        self, objects: Objects, values: Floats, call: StepCall
    ) -> pd.DataFrame:
        """A copy of the table with the columns. Counts become whole numbers."""
        table = objects.table.assign(**dict(zip(call.columns, values.T, strict=True)))
        for name, column in call.columns.items():
            if column.dimension == "count":
                kind: Any = "Int64" if table[name].hasnans else "int64"
                table[name] = table[name].astype(kind)
        return table

    def values_in(self, objects: Objects, call: StepCall) -> Floats:
        """The inverse of ``add_columns``, for a table that was saved."""
        return objects.table[[*call.columns]].to_numpy(float, na_value=float("nan"))

    def rescaled(self, values: Floats, before: Calibration, now: Calibration) -> Floats:
        """At another pixel size. Lengths are NaN if the pixels' shape has changed."""
        factor = before.magnification(now) or float("nan")
        powers = (_POWERS.get(each.dimension, 0) for each in self.columns.values())
        return values * [factor**power for power in powers]

    def without_flags(self, table: pd.DataFrame) -> pd.DataFrame:
        """For a step with ``flags``, when its columns are removed."""
        return table

    def to_record(self, settings: Values, table: pd.DataFrame) -> dict[str, Any] | None:
        """The settings as plain data for the table's record; None for no entry."""
        return dict(settings)

    def from_record(self, entry: Values) -> Values:
        """The inverse of ``to_record``."""
        return {name: entry.get(name, value) for name, value in self.defaults.items()}

    def shown_columns(self, table: pd.DataFrame) -> list[str]:
        """Those of a table's columns that the widget shows at first."""
        return self.columns_among(table.columns, self.main_columns)

    @property
    def defaults(self) -> dict[str, Any]:
        axis = {AXIS: None} if self.needs_frames else {}
        return axis | {setting.name: setting.default for setting in self.settings}

    @property
    def has_units(self) -> bool:
        return any(each.dimension in _POWERS for each in self.columns.values())

    def call(self, channel: Channel | None = None, **settings: Any) -> StepCall:
        """This step with these settings, and the defaults for the others."""
        if unknown := settings.keys() - self.defaults.keys():
            raise TypeError(f"the step {self.name!r} has no setting {min(unknown)!r}")
        values = self.defaults | settings
        self.check(values)
        return StepCall(self, values, channel)

    def is_in(self, names: Container[object]) -> bool:
        """Whether a table has all its columns, without the name of a channel."""
        return all(name in names for name in self.columns)

    def declared_name(self, name: object) -> str | None:
        """Which of ``columns`` a table's column is, with or without its channel."""
        for own in self.columns:
            is_of_channel = self.channels == "several" and str(name).startswith(
                own + "_"
            )
            if name == own or is_of_channel:
                return own
        return None

    def columns_among(
        self, names: Iterable[object], only: Iterable[str] = ()
    ) -> list[str]:
        """Those of a table's columns that are this step's, in its own order."""
        found = [(self.declared_name(name), str(name)) for name in names]
        return [
            name for own in only or self.columns for kind, name in found if kind == own
        ]


@dataclass(frozen=True)
class StepCall:
    """A step as the user has asked for it. ``Step.call`` makes one."""

    step: Step
    settings: Values = field(default_factory=dict)
    channel: Channel | None = None

    @property
    def columns(self) -> dict[str, Column]:
        """By their names in the table."""
        if self.step.channels == "several" and self.channel and self.channel.name:
            suffix = f"_{self.channel.name}"
            return {name + suffix: each for name, each in self.step.columns.items()}
        return dict(self.step.columns)

    def magnified(self, factor: float) -> StepCall:
        """The same in another unit."""
        lengths = {
            each.name: scaled(self.settings[each.name], factor)
            for each in self.step.settings
            if each.is_length
        }
        return replace(self, settings={**self.settings, **lengths})
