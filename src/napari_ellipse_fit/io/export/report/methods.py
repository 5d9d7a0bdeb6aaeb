"""A paragraph for a paper's Methods. It says only what the table knows."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ...._messages import counted
from ....analysis.conditions import CONDITION, REPLICATE
from ....analysis.steps import STEPS
from ....analysis.summary import RowGroups
from ....fit.options import CIRCLE
from ....table.calibration import Calibration
from ....table.columns import (
    ACCEPTED,
    DECISION,
    EDITS,
    FILE_COLUMN,
    PICKED,
    axis_columns,
    has_outline_columns,
    of_ellipsoids,
)
from ....table.notes import edge_of
from ....table.recorded import Record, row_records
from ....table.units import PIXEL
from ...tables.edits import ENTRIES_TO_A_ROW
from .reasons import main_reason

_FITZGIBBON, _HALIR = "Fitzgibbon et al., 1999", "Halíř and Flusser, 1998"
_TAUBIN, _ROUSSEEUW = "Taubin, 1991", "Rousseeuw, 1984"
_OTSU, _U_NET = "Otsu, 1979", "Ronneberger et al., 2015"
_LI = "Li and Griffiths, 2004"
_REFERENCES = {
    _FITZGIBBON: "Fitzgibbon, A., Pilu, M. and Fisher, R. B. (1999). Direct least "
    "square fitting of ellipses. IEEE Trans. Pattern Analysis and Machine Intelligence "
    "21, 476-480.",
    _HALIR: "Halíř, R. and Flusser, J. (1998). Numerically stable direct least squares "
    "fitting of ellipses. Proc. WSCG 6, 125-132.",
    _LI: "Li, Q. and Griffiths, J. G. (2004). Least squares ellipsoid specific "
    "fitting. Proc. Geometric Modeling and Processing, 335-340.",
    _OTSU: "Otsu, N. (1979). A threshold selection method from gray-level histograms. "
    "IEEE Trans. Systems, Man, and Cybernetics 9, 62-66.",
    _U_NET: "Ronneberger, O., Fischer, P. and Brox, T. (2015). U-Net: convolutional "
    "networks for biomedical image segmentation. Proc. MICCAI, 234-241.",
    _ROUSSEEUW: "Rousseeuw, P. J. (1984). Least median of squares regression. Journal "
    "of the American Statistical Association 79, 871-880.",
    _TAUBIN: "Taubin, G. (1991). Estimation of planar curves, surfaces and nonplanar "
    "space curves defined by implicit equations. IEEE Trans. Pattern Analysis and "
    "Machine Intelligence 13, 1115-1138.",
}
_EDGES = {
    "line": "the middle of the line around it",
    "sphere": "the rim of a sphere that is seen in projection",
}
_EDITS = {"added": "added", "replaced": "corrected", "removed": "deleted"}
_MOST_LISTED = 4


def methods_text(table: pd.DataFrame, statuses: Collection[str] | None) -> list[str]:
    """The paragraph, and then each work that it cites."""
    records, which = row_records(table)
    known = [record for record in records if "source" in record]
    is_3d = of_ellipsoids(table.columns)
    ways = [*dict.fromkeys(_measurement(record, table, is_3d) for record in known)]
    if len(ways) > 1:
        ways = [
            f"The images were measured in {len(ways)} ways.",
            *(f"({k}) {way}" for k, way in enumerate(ways, 1)),
        ]
    sentences = [
        _software(records, len(known)),
        *ways,
        _pixel_sizes(known),
        *_analysis(table, known),
        _edits(table, records, Counter(which.tolist())),
        _counts(table, records, statuses),
    ]
    paragraph = " ".join(filter(None, sentences))
    return [paragraph, *(text for key, text in _REFERENCES.items() if key in paragraph)]


def _software(records: Sequence[Record], n_known: int) -> str:
    versions = sorted({str(each.get("package_version", "")) for each in records} - {""})
    if not n_known:
        return "The table does not record how its objects were measured."
    words = f"Objects were measured with napari-ellipse-fit {_joined(versions)}".strip()
    if n_known < len(records):
        return f"{words}; for some rows the table does not record how."
    return f"{words}."


def _measurement(record: Record, table: pd.DataFrame, is_3d: bool) -> str:
    settings = record.get("settings", {})
    sentences = [_origin(record, settings)]
    if settings.get("split"):
        sentences.append("Touching objects were split.")
    if settings.get("contact_edges") is False:
        sentences.append("Edges that two objects share were not used.")
    if record["source"] == "find" and not is_3d:
        sentences.append(f"Each object was measured at {_edge(record)}.")
    elif record["source"] == "image" and "edge_support" in table and _snaps(settings):
        sentences.append(f"Each outline was then moved to {_edge(record)}.")
    sentences.append(_fit(record["source"], settings, is_3d))
    if settings.get("robust"):
        distance = settings.get("outlier_distance")
        how = f"by a robust fit (cf. {_ROUSSEEUW})"
        if distance:
            how = f"beyond {distance:g} {_unit(record)}"
        sentences.append(f"Outlying points were left out {how}.")
    if settings.get("region"):
        sentences.append("Only objects with their centre in a chosen region were kept.")
    if settings.get("exclude_border"):
        sentences.append("Objects that touch the image border were not kept.")
    return " ".join(sentences)


def _origin(record: Record, settings: Mapping[str, Any]) -> str:
    """Where the objects came from."""
    source = record["source"]
    if source == "find":
        dark = record.get(DECISION, {}).get("dark_objects")
        objects = {None: "Objects", True: "Dark objects", False: "Bright objects"}[dark]
        if diameter := settings.get("diameter"):
            sizes = diameter if isinstance(diameter, list | tuple) else [diameter]
            size = " to ".join(f"{each:g}" for each in sizes)
            about = "about " if len(sizes) == 1 else ""
            objects += f" with a diameter of {about}{size} {_unit(record)}"
        words = f"{objects} were detected by a U-Net ({_U_NET})"
        if record.get(PICKED):
            words = f"{objects} at given points were outlined by a U-Net ({_U_NET})"
        if examples := record.get("examples"):
            words += f", fine-tuned on {counted(examples['objects'], 'object')}"
            words += f" in {counted(examples['images'], 'image')}"
            if examples.get("has_earlier"):
                words += " and on earlier examples"
        return f"{words}."
    if source == "image":
        return _threshold(settings)
    origins = {"labels": "a label image", "points": "points", "shapes": "drawn shapes"}
    return f"The outlines were taken from {origins.get(source, 'the data')}."


def _threshold(settings: Mapping[str, Any]) -> str:
    threshold = settings.get("threshold", "")
    if not isinstance(threshold, str):
        level = f"a threshold of {threshold:g}"
    elif threshold == "otsu":
        level = f"Otsu's threshold ({_OTSU})"
    else:
        level = f"the {threshold.capitalize()} threshold"
    shade = "Dark" if settings.get("dark_objects") else "Bright"
    details = []
    if smooth := settings.get("smooth"):
        details.append(f"Gaussian smoothing with a sigma of {smooth:g} px")
    is_usual = settings.get("split") and isinstance(threshold, str)
    for name, words in (
        ("flatten_background", "a flattened background"),
        ("local_threshold", "local adjustment to each object"),
    ):
        if is_usual if settings.get(name) is None else settings[name]:
            details.append(words)
    if least := settings.get("min_area"):
        details.append(f"a minimum size of {least:g} pixels")
    return f"{shade} objects were segmented with {_joined([level, *details])}."


def _snaps(settings: Mapping[str, Any]) -> bool:
    if settings.get("snap") is not None:
        return bool(settings["snap"])
    return isinstance(settings.get("threshold"), str) or settings.get("edge") in _EDGES


def _edge(record: Record) -> str:
    return _EDGES.get(edge_of(record) or "", "the step in intensity at its edge")


def _fit(source: str, settings: Mapping[str, Any], is_3d: bool) -> str:
    method = settings.get("method", "auto")
    if is_3d and source == "find":
        return "A blurred ellipsoid was fitted to the surface of each object."
    if method == CIRCLE:
        return (
            f"Circles were fitted algebraically ({_TAUBIN}), refined by minimising the "
            "orthogonal distances, and corrected for bias."
        )
    if method == "moments":
        return "Each ellipse has the same second moments as its object."
    shapes = "Ellipsoids" if is_3d else "Ellipses"
    cited = f"cf. {_LI}" if is_3d else f"{_FITZGIBBON}; {_HALIR}"
    words = f"{shapes} were fitted by direct least squares ({cited})"
    if method in ("geometric", "auto"):
        words += " and refined by minimising the orthogonal distances"
    if method == "auto":
        words += ", with a correction for curvature bias"
    return f"{words}."


def _unit(record: Record) -> str:
    unit = record.get("calibration", {}).get("unit", "units")
    return "pixels" if unit == PIXEL else str(unit)


def _pixel_sizes(records: Sequence[Record]) -> str:
    calibrations = [
        Calibration.from_record(each["calibration"])
        for each in records
        if each.get("calibration")
    ]
    scaled = [each for each in calibrations if each.unit != PIXEL]
    sizes = [*dict.fromkeys(map(size_in_words, scaled))]
    if not sizes:
        return "Sizes are in pixels." if calibrations else ""
    noun = "voxel size (x, y, z)" if scaled[0].rank == 3 else "pixel size"
    words = f"The {noun} was {_joined(sizes, 'or')}"
    if len(sizes) > _MOST_LISTED:
        words = f"The images had {len(sizes)} different pixel sizes"
    if len(scaled) < len(calibrations):
        words += "; some images had none, and their sizes are in pixels"
    return f"{words}."


def size_in_words(calibration: Calibration) -> str:
    sides = [f"{side:.4g}" for side in calibration.sides[::-1]]
    sides = sides[:1] if calibration.rank == 2 and len({*sides}) == 1 else sides
    return f"{' × '.join(sides)} {calibration.unit}"


def _analysis(table: pd.DataFrame, records: Sequence[Record]) -> list[str]:
    sentences = [step.in_methods for step in STEPS if step.columns_among(table)]
    if has_outline_columns(table) and (count := table["solidity"].count()):
        outline = "its own outline, with its holes filled"
        if all(each["source"] in ("points", "shapes") for each in records):
            outline = "the polygon through its points"
        which = "each object" if count == len(table) else f"each of {count:,} objects"
        sentences.append(
            f"The Feret diameters, circularity and solidity of {which} are those of "
            f"{outline}."
        )
    return sentences if records else []


def _edits(
    table: pd.DataFrame, records: Sequence[Record], n_rows: Mapping[int, int]
) -> str:
    kinds = Counter(each.get("edit") for r in records for each in r.get(EDITS, ()))
    kinds["added"] = kinds["own"] - kinds["replaced"]
    done = [
        f"{kinds[kind]:,} {verb}" for kind, verb in _EDITS.items() if kinds[kind] > 0
    ]
    if kinds["covered"]:
        done.append(f"{kinds['covered']:,} replaced by an added object")
    if n_edges := kinds["inner"] + kinds["outer"]:
        done.append(f"{counted(n_edges, 'edge')} of walls redrawn")
    if ACCEPTED in table and "flags" in table:
        is_flagged = table["flags"].fillna("").astype(str) != ""
        if count := int((table[ACCEPTED].eq(True) & is_flagged).sum()):
            done.append(f"{count:,} accepted despite a flag")
    if not done:
        return ""
    # A saved table has room for only so many edits.
    is_full = any(
        len(record.get(EDITS, ())) >= ENTRIES_TO_A_ROW * max(n_rows.get(k, 0), 1)
        for k, record in enumerate(records)
    )
    return (
        f"Objects were edited by hand: {'at least ' if is_full else ''}{_joined(done)}."
    )


def _counts(
    table: pd.DataFrame, records: Sequence[Record], statuses: Collection[str] | None
) -> str:
    words = f"The table has {counted(len(table), 'object')}"
    if has_several_planes(table):
        words = (
            f"The table has {len(table):,} measurements, one for each object and plane,"
        )
    if FILE_COLUMN in table:
        words += f" from {counted(image_names(table).nunique(), 'image')}"
    words = words.removesuffix(",")
    if filters := sorted({each["filter"] for each in records if each.get("filter")}):
        words += f", after filtering ({'; '.join(filters)})"
    left_out = table[~RowGroups.of(table, None, statuses).kept]
    if left_out.empty:
        return f"{words}, and the statistics include all of them."
    flags = left_out.get("flags", pd.Series("", left_out.index)).fillna("")
    reasons = Counter(map(main_reason, flags.astype(str))).most_common()
    why = _joined(f"{count:,} {reason}" for reason, count in reasons)
    return (
        f"{words}. The statistics include {len(table) - len(left_out):,}, and leave "
        f"out {why}."
    )


def has_several_planes(table: pd.DataFrame) -> bool:
    """Whether one object may have several rows, as in time or along z."""
    return bool((table[axis_columns(table)].nunique() > 1).any())


def image_names(table: pd.DataFrame) -> pd.Series:
    """The files. If a name occurs in several conditions, it is of several images."""
    names = table[[n for n in (CONDITION, REPLICATE, FILE_COLUMN) if n in table]]
    if not names.drop_duplicates()[FILE_COLUMN].duplicated().any():
        return table[FILE_COLUMN]
    return names.astype(object).fillna("").astype(str).agg("/".join, axis=1)


def _joined(items: Iterable[str], last: str = "and") -> str:
    *others, final = [*items] or [""]
    return f"{', '.join(others)} {last} {final}" if others else final
