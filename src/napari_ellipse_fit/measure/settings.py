"""All the choices of one measurement. Quick to import."""

import sys
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..finder.options import Finding
from ..fit.options import Fitting
from ..outline.reading.options import Background, as_background, background_words
from ..threshold.options import Thresholding

if TYPE_CHECKING:
    from .._jit import Floats, Ints
    from ..table.calibration import Calibration
    from .region import Region

Source = Literal["points", "labels", "image", "find"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The arguments of the ``measure_*`` functions, other than the calibration."""

    fitting: Fitting = field(default_factory=Fitting)
    thresholding: Thresholding = field(default_factory=Thresholding)
    contact_edges: bool = True
    binary: bool | None = None
    background: Background | None = None
    exclude_border: bool = False
    split: bool = False
    snap: bool | None = None
    finding: Finding = field(default_factory=Finding)
    ellipsoids: bool = False
    region: "Region | None" = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "background", as_background(self.background))
        only_in_planes = {
            "the method 'moments'": self.fitting.method == "moments",
            "ignoring outliers": self.fitting.robust,
            "splitting": self.split,
            "leaving out shared edges": not self.contact_edges,
        }
        for what, is_asked in only_in_planes.items():
            if is_asked and self.ellipsoids:
                raise ValueError(f"{what} is for ellipses, and not for ellipsoids")
        if self.split and self.fitting.method == "moments":
            raise ValueError(
                "split objects are fitted to their outer arcs, but method 'moments' "
                "needs whole regions: choose another method, or turn split off"
            )
        for name in ("snap", "binary"):
            if (value := getattr(self, name)) not in (None, True, False):
                raise ValueError(f"{name} must be True, False or None; got {value!r}")
        if self.snap and self.fitting.method == "moments":
            raise ValueError(
                "snapping moves an outline, but method 'moments' uses the pixels "
                "inside it: choose another method, or turn snap off"
            )

    @property
    def rank(self) -> int:
        """How many axes an object spans."""
        return 3 if self.ellipsoids else 2

    def snaps(self, is_mask: bool = False) -> bool:
        """Whether a threshold's outlines are moved to their edges."""
        if self.snap is not None:
            return bool(self.snap)
        by_method = isinstance(self.thresholding.threshold, str)
        return by_method and not is_mask and self.fitting.method != "moments"

    def magnified(self, factor: float) -> "Settings":
        """The same in another unit, to as many digits as one would type."""

        def scaled(length: Any) -> Any:
            if isinstance(length, tuple):
                return tuple(map(scaled, length))
            return length if factor == 1 else length and float(f"{length * factor:.6g}")

        distance, diameter = self.fitting.outlier_distance, self.finding.diameter
        return replace(
            self,
            fitting=replace(self.fitting, outlier_distance=scaled(distance)),
            finding=replace(self.finding, diameter=scaled(diameter)),
        )

    def arguments(self, source: Source) -> dict[str, Any]:
        """The settings that apply to a source, by their names in the public API."""
        arguments = asdict(self.fitting)
        if source == "find":
            arguments = asdict(self.finding) | {"exclude_border": self.exclude_border}
            if isinstance(self.finding.diameter, tuple):
                least, most = self.finding.diameter
                # JSON has neither tuples nor infinity.
                arguments["diameter"] = [least, min(most, sys.float_info.max)]
        if source == "labels":
            arguments |= {"contact_edges": self.contact_edges, "binary": self.binary}
            is_colour = isinstance(self.background, tuple)  # JSON has no tuples.
            words = background_words(self.background)
            arguments["background"] = words if is_colour else self.background
        if source == "image":
            arguments |= asdict(self.thresholding) | {"snap": self.snap}
        if source in ("labels", "image"):
            arguments |= {"exclude_border": self.exclude_border, "split": self.split}
        if self.ellipsoids:
            kept = "method", "binary", "background", "exclude_border"
            arguments = {name: arguments[name] for name in kept if name in arguments}
        if self.region is not None:
            arguments["region"] = self.region.name
        # NumPy's scalars become Python's, so that the record can be saved as JSON.
        return {
            name: value.item() if hasattr(value, "item") else value
            for name, value in arguments.items()
        }


class ForPackedColours(Settings):
    """For colours that were packed into numbers, as a Labels layer must hold them."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Task:
    """What is the same for all planes. ``keep`` asks for more than the table."""

    source: Source
    settings: Settings
    calibration: "Calibration"
    shape: tuple[int, int]
    keep: bool


class Hints(NamedTuple):
    """Where to look: at clicks or rough ellipses, as ``finder.pick`` has them."""

    planes: "Ints"
    ellipses: "Floats"
    dark: bool | None = None  # This is favoured, not forced.
    rejected: "Floats | None" = None  # Ellipses that must not be found again.
