"""Which edge the objects of an image are measured on, where they have several.

A sample of each plane's objects is examined after snapping, and all planes are pooled.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import SEMI_AXES, Floats, Singles
from ...edges.lines import is_thin_line
from ...edges.second_edges import second_edges
from ...edges.snap import LEAST_SUPPORT
from ...finder.options import Finding
from ...fit.flags import FAILURES, Flag
from ...fit.pipeline import SUPPORT
from ...table.rows import Rows
from ...tiles.array import TiledPlane
from ..blocks import Block
from ..settings import Task
from .neighbourhoods import Brighten, evenly, examined
from .snapping import in_pixels

_SAMPLE_SIZE = 16
# The shares of the objects that make an image one of thin lines, or of two edges.
_NEARLY_ALL, _MOST = 0.8, 0.6
# Where a second edge is expected, it needs only this share of the first one's
# steepness.
_EXPECTED = 0.15
INNER, OUTER = -1, 1

_UNCLEAR = FAILURES | Flag.TOUCHES_BORDER | Flag.ILL_DETERMINED | Flag.UNRESOLVED


class EdgeEvidence(NamedTuple):
    """For each sampled object. See ``SecondEdges`` for ``alike`` and ``opposite``."""

    diameters: Floats  # In the table's unit.
    alike: Floats
    opposite: Floats
    is_thin_line: Floats

    @classmethod
    def joined(cls, planes: Iterable[EdgeEvidence]) -> EdgeEvidence:
        return cls._make(map(np.concatenate, zip(NO_EVIDENCE, *planes, strict=True)))

    @property
    def shows_thin_lines(self) -> bool:
        return self._is_share(self.is_thin_line > 0, _NEARLY_ALL)

    def has_line_at(self, multiple: float) -> bool:
        """Whether that multiple of the objects' radius is in the middle of a thin line.

        That is, nearer to its middle than to either side.
        """
        if not self.shows_thin_lines or np.isnan(self.opposite).all():
            return False
        return bool(0.25 < (multiple - 1) / (np.nanmedian(self.opposite) - 1) < 0.75)

    def side_for(self, finding: Finding) -> int:
        """Of objects with a core and a shell, the edge that all are to be measured on.

        That is the one nearer to a given diameter, or else the one that most are on.
        It is 0 for other objects.
        """
        has_two = np.isfinite(self.alike)
        if not self._is_share(has_two, _MOST):
            return 0
        own, multiples = self.diameters[has_two], self.alike[has_two]
        least, most = finding.limits
        if least == 0 or most == math.inf:
            return OUTER if (multiples < 1).mean() >= 0.5 else INNER
        between = np.median(own * np.sqrt(multiples))
        return OUTER if math.sqrt(least * most) > between else INNER

    def second_edge(self) -> dict[str, Any]:
        """For the record: where most objects have another edge, if they have one."""
        for is_alike, multiples in (True, self.alike), (False, self.opposite):
            for is_there in multiples < 1, multiples > 1:
                if self._is_share(is_there, _MOST):
                    ratio = round(float(np.median(multiples[is_there])), 3)
                    return {"second_edge": {"ratio": ratio, "is_alike": is_alike}}
        return {}

    def _is_share(self, which: Any, share: float) -> bool:
        return bool(which.any() and which.mean() >= share)


NO_EVIDENCE = EdgeEvidence._make(np.empty((len(EdgeEvidence._fields), 0)))


def evidence_in(
    plane: TiledPlane, blocks: Sequence[Block], brighten: Brighten, task: Task
) -> EdgeEvidence:
    """From the rows that lie on a clear step."""
    if not blocks or task.settings.fits_profiles:
        return NO_EVIDENCE
    rows = Rows.joined([block.rows for block in blocks])
    is_clear = (rows.values[:, SUPPORT] >= LEAST_SUPPORT) & (rows.flags & _UNCLEAR == 0)
    if not is_clear.any():
        return NO_EVIDENCE
    clear = np.flatnonzero(is_clear)
    rows = rows.take(
        evenly(clear[np.argsort(rows.labels[clear], kind="stable")], _SAMPLE_SIZE)
    )
    found = examined(plane, in_pixels(rows, task), brighten, _examine)
    return EdgeEvidence(2 * np.sqrt(rows.values[:, SEMI_AXES].prod(axis=1)), *found.T)


def _examine(image: Singles, ellipses: Floats) -> Floats:
    _, alike, opposite = second_edges(image, ellipses)
    return np.column_stack([alike, opposite, is_thin_line(image, ellipses)])


def on_side(
    plane: TiledPlane, ellipses: Floats, brighten: Brighten, side: int
) -> Floats:
    """The ellipses, in pixels, each moved to the one of its two edges on this side."""
    own, other = examined(plane, ellipses, brighten, _alike_edges).T
    moved = ellipses.copy()
    moved[:, SEMI_AXES] *= np.c_[np.where((other - own) * side > 0, other, own)]
    return moved


def _alike_edges(image: Singles, ellipses: Floats) -> Floats:
    edges = second_edges(image, ellipses, _EXPECTED)
    return np.column_stack([edges.own, edges.alike])
