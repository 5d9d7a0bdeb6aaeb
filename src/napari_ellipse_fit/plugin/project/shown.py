"""The project's image that is in view: its layers, and saving what is done to it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd
from napari.layers import Image, Labels, Layer, Points

from ...batch.procedure import Procedure
from ...io.identity import FileStamp
from ...io.images.reader import ALL_CHANNELS, channel_number
from ...project import tables
from ...project.channels import with_channel_axis, without_channel_axis
from ...project.entries import Entry
from ...project.measuring import rows_of
from ...project.procedures import Plain, measurement_key
from ...project.project import Project
from ...review.edits import Click, MarkSaved, SetAnalysis
from ...review.saved import reopened
from ...review.source import Provenance
from ...review.space import Space
from ...review.state import State
from ...table.columns import RECORD, axis_column, of_ellipsoids
from ..image_view import ImageView
from ..state.layer_axes import channel_axis, names_of_channels, volume_order
from ..state.layer_space import space_of
from ..workspace import Workspace
from .analysis import calls_for
from .regions import as_polygons


class ShownImage:
    """``source`` is the layer whose table is the entry's: the image, or its mask."""

    def __init__(
        self,
        project: Project,
        workspace: Workspace,
        entry: Entry,
        image: Layer | None,
        mask: Layer | None,
    ) -> None:
        self._project, self._workspace, self.id = project, workspace, entry.id
        self.image, self.mask = image, mask
        self._stamps = self._stamps_now()
        self._loaded = entry.rows
        self._saved: tuple[object, ...] = ()
        self._has_had_table = False
        measurement = entry.rows and entry.rows.measurement
        source = measurement["source"] if measurement else self.procedure.source
        self.source: Layer = (mask if source == "labels" else image) or image or mask

    @property
    def entry(self) -> Entry:
        return self._project.entry(self.id)

    @property
    def procedure(self) -> Procedure:
        return self._project.procedure_of(self.entry)

    @property
    def view(self) -> ImageView:
        return self._workspace.view_of(self.source)

    @property
    def pictures(self) -> list[Layer]:
        return [each for each in (self.image, self.mask) if each is not None]

    @property
    def point_views(self) -> list[ImageView]:
        """Those of the Points layers that the user has made, and clicked on it."""
        return [
            each
            for each in self._workspace.tables
            if isinstance(each.source, Points)
            and each.state.version.points is not None
            and any(each.picture is picture for picture in self.pictures)
        ]

    @property
    def channel(self) -> int | None:
        """The one to measure, from 0; None for all, or for the only one."""
        axis, reading = channel_axis(self.source), self.procedure.reading
        name = reading.get("channel") or reading.get("usual_channel")
        if axis is None or name == ALL_CHANNELS:
            return None
        names = names_of_channels(self.source, axis)
        try:
            return channel_number(name, len(names), names) - 1
        except ValueError:
            return 0

    @property
    def has_lost_table(self) -> bool:
        """Whether the user has deleted the layer of rows that the project has."""
        return self._has_had_table and not self.view.state.has_table

    def stored_state(self) -> State | None:
        """The entry's table. Raises ValueError if it does not fit the source."""
        if self._loaded is None:
            return None
        table, source = self._project.table(self.entry), self.source
        record, rank = table.attrs[RECORD], 2 + of_ellipsoids(table.columns)
        usual = volume_order(source) if rank == 3 else range(source.ndim)
        order = record["layer"]["order"] if "layer" in record else usual
        space = space_of(source, order or range(source.ndim))
        order, axis, column = tuple(order or ()), channel_axis(source), None
        ndim = len(record["calibration"]["matrix"][0])
        if axis is not None and ndim == len(order) - 1:
            table = with_channel_axis(table, order.index(axis))
            column, ndim = axis_column(order.index(axis)), ndim + 1
        if ndim != len(order):
            raise ValueError(
                "its rows are not shown, because they were measured with a different "
                "number of axes"
            )
        own = Space.from_record(table.attrs[RECORD])
        state = reopened(table, replace(own, placement=space.placement, order=order))
        version = replace(state.version, channel_column=column)
        return state.replace(version=version, analysed=tables.analysis_columns(table))

    def begin(self) -> None:
        """Give the stored table, which its view has now, the scale and the steps."""
        rows, model = self._loaded, self.view.model
        self._has_had_table = model.state.has_table
        if rows is not None and model.state.has_table:
            is_analysed = rows.is_analysed_by(self.procedure)
            self.analyse(as_saved=is_analysed)
            self.view.follow()
            if is_analysed:
                self._saved = self._work()

    def analyse(self, *, as_saved: bool = False) -> None:
        """Turn on the procedure's steps, if the image has their channels."""
        state, calls = self.view.state, self._calls()
        if calls is not None and (calls != state.analysis or as_saved):
            has_columns = all({*call.columns} <= {*state.rows} for call in calls)
            self.view.model.apply(SetAnalysis(calls, as_saved=as_saved and has_columns))

    def save(self) -> None:
        """If anything is new."""
        if (work := self._work()) == self._saved or not work:
            return
        views = [
            each for each in (self.view, *self.point_views) if each.state.has_table
        ]
        state, procedure = views[0].state, self.procedure
        for each in views[1:]:
            points, provenance = each.state.version.points, each.state.provenance
            if points and provenance and each.state.space.order == state.space.order:
                click = Click(each, points, provenance.request.settings.fitting)
                state = click.applied(state)
        measurement, stamps = self._measurement(self.view.state)
        if (
            measurement is not None and state.is_stretched
        ):  # They have lost their errors.
            measurement = measurement | {"is_stretched": True}
        is_analysed = state.is_analysed and self._has_steps(state)
        table = self._as_stored(state)
        rows = rows_of(table, procedure, measurement, stamps, is_analysed=is_analysed)
        self._project.set_table(self.entry, table, rows)
        if stamps == self._stamps[: len(stamps)]:
            self._project.file_problems.pop(self.id, None)
        self._saved, self._has_had_table = work, self.view.state.has_table

        for each in views:
            each.model.apply(MarkSaved(each.state.version))

    def _work(self) -> tuple[object, ...]:
        """It differs whenever there is something to save in the table."""
        return tuple(
            (
                state.version,
                state.analysis,
                state.is_analysed and not state.is_stretched,
            )
            for state in (each.state for each in (self.view, *self.point_views))
            if state.has_table
        )

    def _calls(self) -> tuple[Any, ...] | None:
        image = self.image if isinstance(self.image, Image) else None
        steps, space = self.procedure.steps, self.view.state.space
        if space.rank == 3:
            steps = tuple(each for each in steps if each.call.step.takes_ellipsoids)
        return calls_for(steps, self.source, image, space, self.channel)

    def _has_steps(self, state: State) -> bool:
        calls = self._calls() if self.view.state.has_table else self.procedure.steps
        return calls is not None and all(each in state.analysis for each in calls)

    def _as_stored(self, state: State) -> pd.DataFrame:
        table, axis = tables.table_of(state), channel_axis(self.source)
        is_of_one = state.version.channel_column or self.channel is not None
        if axis is None or not is_of_one or not tables.has_usual_plane(state.space):
            return table
        place = state.space.order.index(axis)
        column = state.version.fitted[axis_column(place)]
        if column.nunique() > 1 and not state.version.channel_column:
            return table
        index = int(column.iloc[0]) if len(column) else self.channel or 0
        return without_channel_axis(table, place, index + 1, axis)

    def _measurement(self, state: State) -> tuple[Plain | None, tuple[FileStamp, ...]]:
        """How its fitted rows were made, and of which files."""
        provenance, loaded = state.provenance, self._loaded
        if provenance is None and loaded is not None:
            return loaded.measurement, loaded.stamps
        if provenance is None or provenance.mode == "pick":
            return None, self._stamps[:1]
        has_channels = channel_axis(self.source) is not None
        side = state.space.calibration.pixel_side
        key = measurement_key(self._used(provenance), side, has_channels)
        return key, self._stamps[: 1 + isinstance(self.source, Labels)]

    def _used(self, provenance: Provenance) -> Procedure:
        """A layer is measured without the command's crop and region."""
        request, procedure = provenance.request, self.procedure
        settings, reading = request.settings, procedure.reading | {"crop": None}
        if channel_axis(self.source) is None:
            is_colour = isinstance(self.source, Image) and self.source.rgb
            reading |= {"channel": None} if is_colour else {}
        elif request.channel is None:
            reading |= {"channel": ALL_CHANNELS}
        elif request.channel[1] != self.channel:
            reading |= {"channel": str(request.channel[1] + 1)}
        if not tables.has_usual_plane(provenance.space):
            reading |= {"axes": "as displayed"}
        if (region := settings.region) is not None:
            try:
                region = as_polygons(region)
            except ValueError:  # No procedure has this one.
                region = replace(region, polygons=())
            settings = replace(settings, region=region)
        return Procedure(source=request.source, settings=settings, reading=reading)

    def _stamps_now(self) -> tuple[FileStamp, ...]:
        entry = self.entry
        earlier = [*(entry.rows.stamps if entry.rows else ()), None, None]
        return tuple(map(FileStamp.of, entry.files, earlier))
