"""What the user has asked the command for."""

from dataclasses import dataclass
from pathlib import Path

from ..batch.procedure import Procedure


@dataclass(frozen=True, slots=True, kw_only=True)
class Outputs:
    output: Path | None = None
    overwrite: bool = False
    imagej_columns: bool = False
    overlays: Path | None = None
    rois: Path | None = None
    geojson: Path | None = None
    label_images: Path | None = None
    report: Path | None = None
    colormap: str = "gray"
    contrast: tuple[float, float] | None = None
    summary: Path | None = None
    summary_by: tuple[str, ...] = ()
    summary_all: bool = False
    summary_of: str = "objects"
    sizes: Path | None = None
    plot: tuple[tuple[str, Path], ...] = ()
    order: tuple[str, ...] = ()
    profile: Path | None = None

    @property
    def statuses(self) -> list[str]:
        """Those of the rows that are summed up."""
        return ["ok", "check"] if self.summary_all else ["ok"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Invocation:
    procedure: Procedure
    outputs: Outputs
    project: Path | None = None
    given: frozenset[str] = frozenset()
    """The names of the options that are on the command line."""
