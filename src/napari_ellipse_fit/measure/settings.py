"""All the choices of one measurement. Quick to import."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from ..fit.options import Fitting
from ..threshold.options import Thresholding

Source = Literal["points", "labels", "image"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The arguments of the ``measure_*`` functions, other than the calibration."""

    fitting: Fitting = field(default_factory=Fitting)
    thresholding: Thresholding = field(default_factory=Thresholding)
    contact_edges: bool = True
    exclude_border: bool = False
    split: bool = False

    def __post_init__(self) -> None:
        if self.split and self.fitting.method == "moments":
            raise ValueError(
                "split objects are fitted to their outer arcs, but method 'moments' "
                "needs whole regions: choose another method, or turn split off"
            )

    def arguments(self, source: Source) -> dict[str, Any]:
        """The settings that apply to a source, by their names in the public API."""
        arguments = asdict(self.fitting)
        if source == "labels":
            arguments["contact_edges"] = self.contact_edges
        if source == "image":
            arguments |= asdict(self.thresholding)
        if source != "points":
            arguments |= {"exclude_border": self.exclude_border, "split": self.split}
        # NumPy's scalars become Python's, so that the record can be saved as JSON.
        return {
            name: value.item() if hasattr(value, "item") else value
            for name, value in arguments.items()
        }
