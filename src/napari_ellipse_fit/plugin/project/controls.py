"""What the user's changes in the dock mean for a project's procedure."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from napari.layers import Labels, Layer

from ...batch.procedure import Procedure, RequestedStep, Scale
from ...measure.region import Region
from ...measure.settings import SETTINGS, Settings, Source
from .shown import ShownImage


class Reading(NamedTuple):
    """What the controls say at one moment, each in the terms of a procedure."""

    settings: Settings  # Without the region.
    region: Any  # The vertices, as lists.
    scale: Scale
    pixel_side: float
    steps: tuple[RequestedStep, ...] | None  # None until there is a table.
    channel: str | None


class Controls(Protocol):
    """A procedure may hold more than they can show, such as the command's crop.

    So it is never made of them. It only takes over what the user changes in them.
    """

    @property
    def is_adapted(self) -> bool:
        """Whether they hold what "More like these" has found for this image alone."""

    @property
    def region_layer(self) -> Any: ...

    def load(self, shown: ShownImage, region: Layer | None) -> None: ...

    def read(self, shown: ShownImage) -> Reading:
        """Raises ValueError while a control holds what makes no sense."""


def changes(
    procedure: Procedure, before: Reading, now: Reading, source: Layer
) -> dict[str, Any]:
    """The fields of the procedure that the user has changed, with their new values."""
    found: dict[str, Any] = {}
    if now.scale != before.scale:
        # This image's lengths follow by themselves, but it may lack some of the others.
        procedure = procedure.magnified(now.pixel_side / before.pixel_side)
        found = {
            "scale": now.scale,
            "settings": procedure.settings,
            "steps": procedure.steps,
        }
    if (now.settings, now.region) != (before.settings, before.region):
        found["settings"] = _merged(procedure.settings, now, source)
    if now.region != before.region:
        found["region"] = None
    if None not in (now.steps, before.steps) and now.steps != before.steps:
        found["steps"] = now.steps
    if now.channel != before.channel:
        found["reading"] = procedure.reading | {
            "channel": None,
            "usual_channel": now.channel,
        }
    return found


def _merged(old: Settings, now: Reading, source: Layer) -> Settings:
    """What is not offered for this kind of layer stays as it was."""
    offered: set[Source] = (
        {"labels"} if isinstance(source, Labels) else {"find", "image"}
    )
    region = now.region and Region("polygons", polygons=(*map(np.array, now.region),))
    new = replace(now.settings, region=region)
    try:
        return new.changed(
            {
                each: each.value_in(old)
                for each in SETTINGS
                if not offered & {*each.sources}
            }
        )
    except ValueError:
        return new
