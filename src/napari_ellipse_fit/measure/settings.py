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
            "Leave out objects whose centre is outside this mask or these outlines.",
            (*_FITTED, "find"),
            forms.FILE,
            is_3d=True,
        ),
    )
    exclude_border: bool = declared(
        False,
        Setting(
            "Leave out objects on the border",
            "Leave out objects that touch the image border.",
            ("labels", "image", "find"),
            is_3d=True,
        ),
    )
    edge: str | None = declared(
        None,
        Setting(
            "Edge",
            "Choose where the outline is. 'step' is a change from one intensity to "
            "another. 'line' is the middle of a bright or dark line, such as a "
            "membrane. 'sphere' is the rim of a sphere that is seen in projection, as "
            "in TEM.",
            ("image", "find"),
            forms.CHOICE,
            EDGES,
            automatic="step; Find uses line if the objects are clearly lines",
        ),
    )
    finding: Finding = group(
        Finding,
        dark_objects=Setting(
            "Objects",
            "Choose whether the objects are darker or brighter than their "
            "surroundings.",
            ("find",),
            choices=("dark", "bright"),
            control="objects",
            is_3d=True,
        ),
        diameter=Setting(
            "Diameter",
            "Give the typical diameter of the objects, or a range such as 10-30.",
            ("find",),
            forms.LENGTHS,
            is_3d=True,
        ),
    )
    examples: "Examples | None" = declared(
        None,
        Setting(
            "Examples",
            "Find objects like the learned examples in this file.",
            ("find",),
            forms.FILE,
            is_3d=True,
        ),
    )
    thresholding: Thresholding = group(
        Thresholding,
        threshold=Setting(
            "Threshold",
            "Choose a method or a value that separates objects from background. A "
            "method chooses one level for each plane, or for ellipsoids one for the "
            "whole stack.",
            ("image",),
            forms.CHOICE_OR_VALUE,
            THRESHOLD_METHODS,
            is_3d=True,
        ),
        dark_objects=Setting(
            "Dark objects",
            "The objects are darker than the threshold.",
            ("image",),
            is_3d=True,
        ),
        smooth=Setting(
            "Smoothing",
            "Smooth the image before thresholding. This is the sigma of the Gaussian "
            "filter, in pixels.",
            ("image",),
            forms.PIXELS,
            is_3d=True,
        ),
        min_area=Setting(
            "Minimum area",
            "Leave out objects with fewer pixels than this.",
            ("image",),
            forms.PIXELS,
            is_3d=True,
        ),
        flatten_background=Setting(
            "Flatten background",
            "Subtract an uneven background before thresholding.",
            ("image",),
            automatic="on when touching objects are split",
        ),
        local_threshold=Setting(
            "Local threshold",
            "Adapt the threshold to the intensity of each object, so that dim objects "
            "are found too.",
            ("image",),
            automatic="on when touching objects are split",
        ),
    )
    snap: bool | None = declared(
        None,
        Setting(
            "Snap to edges",
            "Move each outline from the threshold level to the edge of its object.",
            ("image",),
            automatic="on, unless the threshold is a value or the image is a mask",
            is_3d=True,
        ),
    )
    binary: bool | None = declared(
        None,
        Setting(
            "Binary mask",
            "If this is on, each connected region is one object. If it is off, each "
            "label value is one object.",
            ("labels",),
            is_3d=True,
        ),
    )
    background: Background | None = declared(
        None,
        Setting(
            "Background",
            "Give the value of the background: a number, a colour such as 255,0,0, or "
            "nan for missing or transparent pixels.",
            ("labels",),
            forms.COLOUR,
            is_3d=True,
        ),
    )
    contact_edges: bool = declared(
        True,
        Setting(
            "Use edges shared with other labels",
            "Also fit the edges where two labels touch. Turn this off if those edges "
            "are artificial cuts, as from a watershed.",
            ("labels",),
        ),
    )
    split: bool = declared(
        False,
        Setting(
            "Split touching objects",
            "Split clumps, so that each object in them gets its own ellipse.",
            ("labels", "image"),
        ),
    )
    fitting: Fitting = group(
        Fitting,
        method=Setting(
            "Method",
            "Choose how the ellipse is fitted. 'auto' has the smallest bias. 'direct' "
            "is the fastest, but is too small on arcs. 'geometric' minimises the "
            "distances to the points. 'moments' matches scikit-image's regionprops. "
            "'circle' is for round objects, and needs only a short arc. Find supports "
            "only 'auto' and 'circle'.",
            (*_FITTED, "find"),
            forms.CHOICE,
            REGION_METHODS,
            is_3d=True,
        ),
        robust=Setting(
            "Ignore outliers",
            "Use a robust fit, which leaves out stray points. This does not apply to "
            "Find.",
            _FITTED,
            matters=lambda others: others["method"] != "moments",
        ),
        outlier_distance=Setting(
            "Outlier distance",
            "In a robust fit, points that are farther than this from the ellipse are "
            "outliers.",
            _FITTED,
            forms.LENGTH,
            automatic="estimated from the data",
            matters=lambda others: others["robust"],
        ),
    )
    outline_columns: bool = declared(
        False,
        Setting(
            "Add outline measurements",
            "Add the area, perimeter, Feret diameters, circularity and solidity of "
            "the object's own outline. Points are treated as the vertices of a "
            "polygon. This does not apply to Find.",
            _FITTED,
        ),
    )
    ellipsoids: bool = declared(
        False,
        Setting(
            "Ellipsoids",
            "Fit a 3D ellipsoid to each object of a z-stack, instead of an ellipse on "
            "each slice.",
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
