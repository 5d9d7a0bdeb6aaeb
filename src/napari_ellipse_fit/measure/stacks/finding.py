"""Find the objects of a z-stack, all of them or those under some clicks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import CENTER_YX, Floats, Ints, Singles, Z
from ...edges.blurred import DIAMETERS, extents_of
from ...edges.patches import lit_boxes
from ...edges.surface import IN_VIEW
from ...ellipsoid.batch import Fits
from ...ellipsoid.overlap import near_pairs
from ...ellipsoid.pipeline import HEIGHT
from ...ellipsoid.pose import CENTRE, SEMI
from ...finder.search.candidates import Candidates
from ...finder.search.decision import SURE, CandidateFilter
from ...finder.search.detections import Detections, heights_of
from ...finder.search.levels import SearchSetup
from ...finder.search.linked_sections import LinkedSections, in_focus, link_sections
from ...finder.search.normalization import Normalization
from ...finder.search.pick import with_clicked
from ...finder.search.projections import ZProjections, search_volume
from ...fit.flags import Flag
from ...table.calibration import Calibration
from ...table.drawing import groups_of
from ...tiles.array import TiledArray
from ...tiles.progress import Progress
from ...tiles.stack import Index, frame_indices
from ...tiles.volume import Volume
from ..images.finding import finder_for, signed
from ..region import Region
from ..settings import Hints, Task
from .surface_fits import fits_of
from .surfaces import Surfaces, ellipsoids_of, measure_surfaces

_LEAST_SLICES = 3
# The search's share of the time.
_SEARCHING = 0.55
# Some section of anything may look like the examples. Those of a wanted object fill at
# least this share of it.
_AS_TAUGHT = 0.5
# Around a click so many pixels are searched; then more, if the object is not within.
_AROUND = 48, 192
# A click is on an object within so many of its radii: blur makes it look larger.
_ON_IT = 1.4


class FoundEllipsoids(NamedTuple):
    fits: dict[Index, Fits]
    log_odds: Floats  # Of the objects of all frames, in their order.
    sign: int  # +1 if they are bright.


def find_in_stack(
    array: TiledArray, task: Task, region: Region | None, progress: Progress
) -> FoundEllipsoids:
    """Each frame's objects, from the first slice on.

    Every frame is searched before one decision is made for all. What lies outside the
    region has no say in that.
    """
    finder, searching = _Finder.of(array, task), progress.take(_SEARCHING)
    whole, seen, pools = np.array([(0, 0, 0), array.shape[-3:]]), {}, []
    for frame, share in searching.shares(frame_indices(array)):
        if (detections := finder.look(frame, whole, share)) is not None:
            seen[frame], pool = detections, detections.candidates
            if region is not None:
                places = finder.projections.places(pool.ellipses)
                pool = pool.select(region.holds_on(frame, places, array.shape))
            pools.append(pool)
    if (decision := finder.candidate_filter.decide(pools)) is None:
        return FoundEllipsoids({}, np.empty(0), 0)
    (least, most), measured, odds = task.settings.finding.limits, {}, []
    for (frame, (normalization, candidates)), share in progress.shares(seen.items()):
        linked = finder.linked(
            finder.candidate_filter.objects(candidates, decision), decision.sign
        )
        found, fits = finder.measure(frame, linked, normalization, decision.sign, share)
        diameters = 2 * np.cbrt(fits.values[:, SEMI].prod(axis=1))
        is_wanted = (diameters >= least) & (diameters <= most)
        if finder.search.examples:
            volumes = 4 / 3 * np.pi * np.linalg.det(found.ellipsoids[:, DIAMETERS])
            volumes *= found.qualities[:, IN_VIEW]
            is_wanted &= linked.volumes[found.numbers] > _AS_TAUGHT * volumes
        order = np.argsort(found.ellipsoids[:, CENTRE, Z], kind="stable")
        order = order[is_wanted[order]]
        measured[frame] = fits.take(order)
        odds.append(linked.odds[found.numbers[order]])
    return FoundEllipsoids(measured, np.concatenate(odds), decision.sign)


def pick_in_stack(
    array: TiledArray, where: Hints, task: Task, progress: Progress
) -> tuple[Fits, int]:
    """A fit for each click, failed if it is on nothing; and the sign of most."""
    finder, count = _Finder.of(array, task), len(where.planes)
    frames = where.planes[:, :-1]
    clicks = np.c_[where.planes[:, -1], where.ellipses[:, CENTER_YX]]
    flags = np.full(count, int(Flag.NO_ELLIPSE | Flag.WEAK_EDGE))
    fits = Fits(np.full((count, HEIGHT, 3), np.nan), flags, np.zeros(count, np.int64))
    preferred, signs = None if where.dark is None else -1 if where.dark else 1, 0
    pixels = finder.calibration.side_in_slice / finder.calibration.sides
    cells = np.c_[frames, clicks // (2 * _AROUND[-1] * pixels)]
    bunches = groups_of(np.arange(count), cells)
    for members in progress.track(bunches, len(bunches)):
        for around in finder.reaches():
            frame, own = tuple(frames[members[0]].tolist()), clicks[members]
            box = np.array([own.min(axis=0), own.max(axis=0) + 1])
            box = (box + np.outer([-1, 1], around * pixels)).clip(0, array.shape[-3:])
            picked = finder.pick(frame, own, box.astype(np.int64), preferred, progress)
            for column, picks in zip(fits, picked.fits, strict=True):
                column[members[picked.clicks]] = picks
            signs += picked.sign * len(picked.clicks)
            members = np.delete(members, picked.clicks[picked.whole])
            if not len(members) or (box == [(0, 0, 0), array.shape[-3:]]).all():
                break
    return fits, int(np.sign(signs))


class _PickedEllipsoids(NamedTuple):
    clicks: Ints  # Those that are on an object.
    whole: NDArray[Any]  # Whether that lies well within the search.
    fits: Fits
    sign: int


@dataclass(frozen=True)
class _Finder:
    array: TiledArray
    calibration: Calibration
    projections: ZProjections
    search: SearchSetup
    candidate_filter: CandidateFilter

    @classmethod
    def of(cls, array: TiledArray, task: Task) -> _Finder:
        if (depth := array.shape[-3]) < _LEAST_SLICES:
            raise ValueError(
                f"finding ellipsoids needs at least {_LEAST_SLICES} slices, and this "
                f"stack has {depth}"
            )
        projections = ZProjections.of(array.shape[-3:], task.calibration.sides)
        return cls(array, task.calibration, projections, *finder_for(task)[:2])

    def look(self, frame: Index, box: Ints, progress: Progress) -> Detections | None:
        volume = Volume(self.array, frame)
        seen = search_volume(volume, box, self.projections, self.search, progress)
        if seen is None:
            return None
        sharp = in_focus(seen.candidates, self.projections, self.calibration.sides)
        return seen._replace(candidates=sharp)

    def linked(self, sections: Candidates, sign: int) -> LinkedSections:
        heights, sides = heights_of(sections, sign), self.calibration.sides
        return link_sections(
            sections.ellipses, heights, sections.odds, self.projections, sides
        )

    def guesses(self, linked: LinkedSections) -> Floats:
        sides = self.calibration.sides
        return ellipsoids_of(linked.centres, linked.spreads, linked.heights, sides)

    def measure(
        self,
        frame: Index,
        linked: LinkedSections,
        normalization: Normalization,
        sign: int,
        progress: Progress,
    ) -> tuple[Surfaces, Fits]:
        volume, brighten = (
            Volume(self.array, frame),
            partial(_signed, normalization, sign),
        )
        found = measure_surfaces(volume, self.guesses(linked), brighten, progress)
        fits = fits_of(found, self.calibration.linear, volume.shape)
        fits.flags[linked.odds[found.numbers] < SURE] |= Flag.WEAK_EDGE
        return found, fits

    def reaches(self) -> list[float]:
        """How far to search around a click, in pixels, one try after the other."""
        most = self.candidate_filter.finding.limits[1] / self.candidate_filter.pixel
        if most < math.inf:
            return [max(most, _AROUND[0])]
        return [each << max(self.search.finest - 1, 0) for each in _AROUND]

    def pick(
        self,
        frame: Index,
        clicks: Floats,
        box: Ints,
        preferred: int | None,
        progress: Progress,
    ) -> _PickedEllipsoids:
        """Their objects are fitted along with their neighbours, as a search would."""
        nothing = _PickedEllipsoids(np.arange(0), np.zeros(0, bool), Fits.none(), 0)
        if (seen := self.look(frame, box, progress.standing())) is None:
            return nothing
        hints = self.projections.hints(clicks)
        chosen = with_clicked(hints, seen.candidates, self.candidate_filter, preferred)
        if chosen is None:
            return nothing
        sections, decision = chosen
        linked = self.linked(sections, decision.sign)
        guesses = self.guesses(linked)
        wanted = np.zeros(len(guesses), bool)
        wanted[_holders(guesses, clicks, 2 * _ON_IT)[1]] = True
        pairs = np.array(near_pairs(*lit_boxes(guesses)))
        wanted[pairs[:, wanted[pairs].any(axis=0)]] = True
        given = linked.take(wanted), seen.normalization, decision.sign
        found, fits = self.measure(frame, *given, progress.standing())
        hits, holders = _holders(found.ellipsoids, clicks, _ON_IT)
        whole = extents_of(found.ellipsoids[holders]) < (box[1] - box[0]) / 3
        whole |= box[1] - box[0] == self.array.shape[-3:]
        return _PickedEllipsoids(
            hits, whole.all(axis=1), fits.take(holders), decision.sign
        )


def _holders(ellipsoids: Floats, clicks: Floats, most: float) -> tuple[Ints, Ints]:
    """The clicks within so many radii of an ellipsoid, and the nearest one to each."""
    away = clicks - ellipsoids[:, None, CENTRE]
    radii = np.linalg.norm(away @ np.linalg.inv(ellipsoids[:, DIAMETERS]), axis=2)
    nearest = np.vstack([radii, np.full(len(clicks), most)]).argmin(axis=0)
    hits = np.flatnonzero(nearest < len(ellipsoids))
    return hits, nearest[hits]


def _signed(normalization: Normalization, sign: int, voxels: NDArray[Any]) -> Singles:
    values = signed(normalization, sign, voxels.reshape(-1, *voxels.shape[2:]))
    return values.reshape(voxels.shape[:3])
