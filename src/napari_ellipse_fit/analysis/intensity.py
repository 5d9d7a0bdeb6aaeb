"""The step that measures the intensity in and around each object."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from .._messages import warning
from ..table.columns import Column
from .step import Step, StepInput, Values

if TYPE_CHECKING:
    import pandas as pd

    from .._arrays import Floats

_MEANINGS = {
    "mean": "Mean intensity inside the ellipse",
    "std": "Standard deviation of the intensity inside the ellipse",
    "min": "Minimum intensity inside the ellipse",
    "max": "Maximum intensity inside the ellipse",
    "sum": "Total intensity inside the ellipse",
    "background": "Median intensity in a ring around the ellipse, without other "
    "objects",
    "saturated": "Fraction of the area that is saturated",
}


class Intensity(Step):
    name = "intensity"
    flag = "--intensity"
    label = "Intensity in"
    help = "Measure the intensity inside and around each object."
    channels = "several"
    in_methods = "Intensities were measured within the fitted outlines."
    columns: ClassVar = {
        f"intensity_{statistic}": Column("number", meaning)
        for statistic, meaning in _MEANINGS.items()
    }
    main_columns = ("intensity_mean",)

    def measure(self, given: StepInput) -> Floats:
        from .methods.intensities import intensities

        assert given.image is not None
        array, objects, planes, *_ = given.image
        return intensities(array, objects, planes, given.wanted, given.progress)

    def reach(self, ellipses: Floats) -> Floats:
        from .methods.photometry import reach_of

        return reach_of(ellipses)

    def notes(self, table: pd.DataFrame) -> list[str]:
        if not self._saturated_columns(table):
            return []
        return [
            warning(
                "Some objects have saturated pixels, so their intensity is too low. "
                "The column intensity_saturated shows which ones."
            )
        ]

    def to_record(self, settings: Values, table: pd.DataFrame) -> None:
        """The names of the columns say all that there is to know."""

    def shown_columns(self, table: pd.DataFrame) -> list[str]:
        usual = self.columns_among(table, ["intensity_mean", "intensity_background"])
        return usual + self._saturated_columns(table)

    def _saturated_columns(self, table: pd.DataFrame) -> list[str]:
        names = self.columns_among(table, ["intensity_saturated"])
        return [name for name in names if (table[name] > 0).any()]


INTENSITY = Intensity()
