"""Keeps a table's brightness and tracks up to date, in another thread."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from napari.layers import Layer

from ...table.columns import LINKING, TRACK
from ..connections import Connections
from ..jobs import Job
from ..state.analysis import Added, Analysis, Linking, channels_for
from ..state.edited_table import EditedTable
from ..state.layer_axes import channel_axis


class Analyst:
    """``refresh`` is called when there is news: new columns, or a ``problem``."""

    def __init__(
        self, edited: EditedTable, refresh: Callable[[], None], busy: Callable[[], bool]
    ) -> None:
        self.job: Job | None = None
        self.problem: Exception | None = None
        self._edited, self._refresh, self._busy = edited, refresh, busy
        self._begun: tuple[object, Analysis] = None, Analysis()
        self._connections = Connections()

    def catch_up(self) -> None:
        edited, work = self._edited, self._edited.pending_analysis()
        rows, analysis = self._begun
        if work is not None and rows is edited.rows and analysis == edited.analysis:
            return  # It is under way, or has failed.
        self.close()
        layers = {channel.layer for channel in edited.analysis.channels}
        self._connections.add(self._on_pixels, *(each.events.data for each in layers))
        if work is not None:
            self._begun = edited.rows, edited.analysis
            self.job = Job(work, self._finish, self._fail, busy=self._busy)

    def close(self) -> None:
        self._connections.close()
        if self.job is not None:
            self.job.cancel()
        self.job, self.problem, self._begun = None, None, (None, Analysis())

    def _on_pixels(self) -> None:
        self.close()
        self._edited.take_analysis(None)
        self._refresh()

    def _finish(self, added: Added) -> None:
        self.job = None
        self._edited.take_analysis(added)
        self._refresh()

    def _fail(self, error: Exception) -> None:
        self.job, self.problem = None, error
        self._refresh()


def resume_analysis(
    edited: EditedTable, picture: Layer | None, layers: Iterable[Layer]
) -> None:
    """Go on with a saved table's added columns, as far as their images are open."""
    rows, linking = edited.rows, None
    if TRACK in rows and LINKING in edited.record:
        with suppress(TypeError):  # The record is not ours.
            linking = Linking(**edited.record[LINKING])
    offered = (
        channels_for(picture, layers) if picture and edited.space.rank == 2 else []
    )
    channels = tuple(c for c in offered if {*c.columns} <= {*rows.columns})
    analysis = Analysis(channels, channel_axis(picture), linking)
    edited.set_analysis(analysis, as_saved=True)
