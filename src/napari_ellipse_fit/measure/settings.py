"""All the choices of one measurement. Quick to import.

Each is declared here once. Its flag, its control, its scaling, its place in the table's
record and in a copied command follow from that.
"""

# ruff: noqa: RUF009  (``declared`` and ``group`` return dataclass fields)

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import declaration as forms
from ..declaration import Setting, Source, declared, declared_in, group
from ..edges.options import EDGES, STEP
from ..finder.options import Finding
from ..fit.options import FIND_METHODS, REGION_METHODS, Fitting
from ..outline.reading.options import Background, as_background
from ..threshold.options import THRESHOLD_METHODS, Thresholding

if TYPE_CHECKING:
    from .._arrays import Floats, Ints
    from ..finder.examples import Examples
    from ..table.calibration import Calibration
    from .region import Region

__all__ = [
    "SETTINGS",
    "Hints",
    "Settings",
    "Source",
    "Task",
    "departures",
    "settings_of",
]

_FITTED: tuple[Source, ...] = ("points", "labels", "image")


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The arguments of the ``measure_*`` functions, other than the calibration."""

    region: "Region | None" = declared(
        None,
        Setting(
            "Region",
            "Leave out objects whose centre is outside this mask, or these outlines.",
            (*_FITTED, "find"),
            forms.FILE,
            is_3d=True,
        ),
    )
    exclude_border: bool = declared(
        False,
        Setting(
            "Leave out objects on the border",
            "Leave out objects that touch the image's border.",
            ("labels", "image", "find"),
            is_3d=True,
        ),
    )
    edge: str | None = declared(
        None,
        Setting(
            "Edge",
            "What an object's outline is: a step in intensity; the middle of a bright "
            "or dark line, such as a membrane; or the rim of a sphere that is seen in "
            "projection.",
            ("image", "find"),
            forms.CHOICE,
            EDGES,
            automatic="a step, but for Find a line if that is unmistakable",
        ),
    )
    finding: Finding = group(
        Finding,
        dark_objects=Setting(
            "Objects",
            "Whether the objects are darker than what lies around them.",
            ("find",),
            choices=("dark", "bright"),
            control="objects",
            is_3d=True,
        ),
        diameter=Setting(
            "Diameter",
            "The objects' typical diameter, or a range such as 10-30.",
            ("find",),
            forms.LENGTHS,
            is_3d=True,
        ),
    )
    examples: "Examples | None" = declared(
        None,
        Setting(
            "Examples",
            "Find what was learned from corrected images, and saved in this file.",
            ("find",),
            forms.FILE,
            is_3d=True,
        ),
    )
    thresholding: Thresholding = group(
        Thresholding,
        threshold=Setting(
            "Threshold",
            "What divides objects from background: on each plane, or for ellipsoids "
            "in the whole stack.",
            ("image",),
            forms.CHOICE_OR_VALUE,
            THRESHOLD_METHODS,
            is_3d=True,
        ),
        dark_objects=Setting(
            "Dark objects",
            "The objects lie below the threshold.",
            ("image",),
            is_3d=True,
        ),
        smooth=Setting(
            "Smoothing",
            "Sigma of the Gaussian before the threshold, in pixels.",
            ("image",),
            forms.PIXELS,
            is_3d=True,
        ),
        min_area=Setting(
            "Least area",
            "Leave out objects with fewer pixels.",
            ("image",),
            forms.PIXELS,
            is_3d=True,
        ),
        flatten_background=Setting(
            "Flatten background",
            "Take off an uneven background before the threshold.",
            ("image",),
            automatic="when splitting",
        ),
        local_threshold=Setting(
            "Local threshold",
            "Follow each object's intensity, to find the dim ones too.",
            ("image",),
            automatic="when splitting",
        ),
    )
    snap: bool | None = declared(
        None,
        Setting(
            "Snap to edges",
            "Move each outline from the threshold to its object's edge.",
            ("image",),
            automatic="unless the threshold is a value or the image a mask",
            is_3d=True,
        ),
    )
    binary: bool | None = declared(
        None,
        Setting(
            "A mask",
            "Each piece is an object, as in a mask; or else each value is.",
            ("labels",),
            is_3d=True,
        ),
    )
    background: Background | None = declared(
        None,
        Setting(
            "Background",
            "The value that is no object: a number, a colour such as 255,0,0, or nan, "
            "which is also transparency.",
            ("labels",),
            forms.COLOUR,
            is_3d=True,
        ),
    )
    contact_edges: bool = declared(
        True,
        Setting(
            "Use edges shared with other labels",
            "Use the edges that a label shares with another; they may be mere cuts.",
            ("labels",),
        ),
    )
    split: bool = declared(
        False,
        Setting(
            "Split touching objects",
            "Give touching objects an ellipse each.",
            ("labels", "image"),
        ),
    )
    fitting: Fitting = group(
        Fitting,
        method=Setting(
            "Method",
            "How to fit. auto is the least biased; direct the quickest, but shrinks on "
            "arcs; geometric of least distance; moments as scikit-image's regionprops; "
            "circle for round objects, of which a short arc is enough. Find takes only "
            "auto and circle.",
            (*_FITTED, "find"),
            forms.CHOICE,
            REGION_METHODS,
            is_3d=True,
        ),
        robust=Setting(
            "Ignore outliers",
            "Leave out stray points. This does not apply to Find.",
            _FITTED,
            matters=lambda others: others["method"] != "moments",
        ),
        outlier_distance=Setting(
            "Outlier distance",
            "In a robust fit, points further off are outliers.",
            _FITTED,
            forms.LENGTH,
            automatic="from the data",
            matters=lambda others: others["robust"],
        ),
    )
    outline_columns: bool = declared(
        False,
        Setting(
            "Measure the outline too",
            "Add the area, perimeter, Feret diameters, circularity and solidity of the "
            "object's own outline. Points are taken as the vertices of a polygon. "
            "This does not apply to Find.",
            _FITTED,
        ),
    )
    ellipsoids: bool = declared(
        False,
        Setting(
            "Ellipsoids",
            "Fit an ellipsoid to each object of a z-stack, not ellipses to its slices.",
            (*_FITTED, "find"),
            is_3d=True,
        ),
    )

    @classmethod
    def of(cls, source: Source, named: Mapping[str, Any]) -> "Settings":
        """From those of a source's settings that are among the named values."""
        given = (each for each in settings_of(source) if each.name in named)
        return cls().changed({each: named[each.name] for each in given})

    def changed(self, values: Mapping[Setting, Any]) -> "Settings":
        by_group: dict[str, dict[str, Any]] = {}
        for setting, value in values.items():
            by_group.setdefault(setting.group, {})[setting.name] = value
        own = by_group.pop("", {})
        for name, members in by_group.items():
            own[name] = replace(getattr(self, name), **members)
        return replace(self, **own)

    def only_for(self, source: Source) -> "Settings":
        """With the defaults for all that doesn't apply to a source."""
        own = {each: self.value_for(source, each) for each in settings_of(source)}
        return Settings().changed(own)

    def value_for(self, source: Source, setting: Setting) -> Any:
        """Find has one way to fit an ellipse, whichever is chosen for a threshold."""
        value = setting.value_in(self)
        is_find_method = source == "find" and setting.name == "method"
        return (
            setting.default if is_find_method and value not in FIND_METHODS else value
        )

    def __post_init__(self) -> None:
        object.__setattr__(self, "background", as_background(self.background))
        if self.examples is not None:
            from ..finder.examples import as_examples

            object.__setattr__(self, "examples", as_examples(self.examples))
        if self.edge not in (None, *EDGES):
            raise ValueError(
                f"`edge` must be one of {', '.join(EDGES)}; got {self.edge!r}"
            )
        only_in_planes = {
            f"the edge {self.edge!r}": self.fits_profiles,
            "the method 'moments'": self.fitting.method == "moments",
            "the method 'circle'": self.fitting.is_circle,
            "measuring the outline": self.outline_columns,
            "ignoring outliers": self.fitting.robust,
            "splitting": self.split,
            "flattening the background": self.thresholding.flatten_background,
            "a local threshold": self.thresholding.local_threshold,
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

        if self.fits_profiles and (
            self.snap is False or self.fitting.method == "moments"
        ):
            raise ValueError(
                f"`edge={self.edge!r}` moves each outline to its edge, so it can't be "
                "used with `snap=False` or `method='moments'`"
            )

    @property
    def fits_profiles(self) -> bool:
        """Whether the edge is one that is found by a model of its profile."""
        return self.edge not in (None, STEP)

    @property
    def rank(self) -> int:
        """How many axes an object spans."""
        return 3 if self.ellipsoids else 2

    def snaps(self, is_mask: bool = False) -> bool:
        """Whether a threshold's outlines are moved to their edges."""
        if self.snap is not None:
            return bool(self.snap)
        if self.fits_profiles:
            return True
        by_method = isinstance(self.thresholding.threshold, str)
        return by_method and not is_mask and self.fitting.method != "moments"

    def magnified(self, factor: float) -> "Settings":
        """The same in another unit."""
        lengths = (each for each in SETTINGS if each.is_length)
        return self.changed(
            {each: forms.scaled(each.value_in(self), factor) for each in lengths}
        )

    def arguments(self, source: Source) -> dict[str, Any]:
        """The settings that apply to a source, as plain data by their public names."""
        arguments = {}
        for each in settings_of(source):
            value = self.value_for(source, each)
            is_idle = each.form is forms.FILE and value is None
            if (each.is_3d or not self.ellipsoids) and not is_idle:
                arguments[each.name] = None if value is None else each.form.plain(value)
        arguments.pop("ellipsoids", None)  # The table's columns say that.
        return arguments


SETTINGS = declared_in(Settings)


def settings_of(source: Source) -> list[Setting]:
    return [each for each in SETTINGS if source in each.sources]


def departures(source: Source, arguments: Mapping[str, Any]) -> str:
    """Those of a record's settings that are not the default, in the widget's words."""
    words = []
    for each in settings_of(source):
        if (value := arguments.get(each.name, each.default)) != each.default:
            states = each.choices or ("on", "off")
            is_switch = each.form is forms.SWITCH
            text = states[not value] if is_switch else each.form.words(value)
            words.append(f"{each.label}: {text}")
    return ", ".join(words)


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
