"""The Fit button, the progress that takes its place, and the message below."""

from collections.abc import Callable

from magicgui.widgets import ProgressBar
from napari.layers import Image

from ...review.model import Change
from ..canvas.viewport import MAX_SHAPES
from ..dock_model import DockModel, Panel
from ..image_view import ImageView
from ..jobs import DelayedCall
from ..measuring import MeasurementController
from ..state.wording import detail, summary
from .controls import button, paragraph, row
from .project import ProjectPanel

_STEP_MS = 300
_FOR_AN_IMAGE = "Press Find to detect all objects, or Pick to click on single ones."
_FIT_TIP = "Fit an ellipse to each object in the source layer."
_THRESHOLD_TIP = (
    "Separate the objects from the background with an intensity threshold,\n"
    "and fit an ellipse to each. You can set the threshold under Options."
)


class StatusPanel(Panel):
    """``hint`` gives what the tool in use has to say, if anything."""

    def __init__(
        self,
        dock_model: DockModel,
        controller: MeasurementController,
        project: ProjectPanel,
        fit: Callable[[], None],
        hint: Callable[[], str],
    ) -> None:
        super().__init__(dock_model)
        self._controller, self._hint, self._summary = controller, hint, ""
        self._project = project
        self._due: tuple[float, str] | None = None  # What the bar is to show next.
        self._step_bar = DelayedCall(self._set_bar, _STEP_MS)
        self.fit_button = button("Fit", _FIT_TIP, fit)
        self.cancel_button = button(
            "Cancel", "Stop measuring. Earlier results are kept.", self.cancel
        )
        self.progress = ProgressBar(
            tooltip="This bar shows the progress of the measurement.", max=100
        )
        self.message = paragraph(
            "This line says what happened, and what you can do next."
        )
        # Below the table, whose rows would otherwise shift under the pointer.
        self.detail = paragraph("This line says why the selected row is not ok.")
        self.busy_row = row(self.progress, self.cancel_button)
        dock_model.project_changed.connect(self._on_project)

    def show(self, change: Change) -> None:
        dock_model, progress = self.dock_model, self._controller.progress
        if change & Change.TABLE:
            self._summary = (
                "" if dock_model.table is None else _summary(dock_model.table)
            )
        if change:
            self.detail.value = (
                "" if dock_model.state is None else detail(dock_model.state)
            )
            self.detail.visible = bool(self.detail.value)
        self._show_progress((progress[0], "") if progress else self._project.progress)
        is_image = isinstance(dock_model.source, Image)
        self.fit_button.text = "Fit by threshold" if is_image else "Fit"
        self.fit_button.tooltip = _THRESHOLD_TIP if is_image else _FIT_TIP
        if progress is None:
            words = f"{dock_model.message or self._message()} {self._warning()}"
        else:
            words = dock_model.message or progress[1] or "Measuring…"
        self.message.value = words.strip()

    def _on_project(self) -> None:
        self.show(Change.NONE)

    def cancel(self) -> None:
        """The work in view, or else that on all of a project's images."""
        if self._controller.progress is None and self._project.measuring is not None:
            self._project.measuring.cancel()
        else:
            self._controller.cancel()

    def _show_progress(self, progress: tuple[float, str] | None) -> None:
        """Each step of the bar repaints the window, so it takes only a few a second."""
        is_new = self.busy_row.native.isHidden()
        self.busy_row.visible = progress is not None
        was_due, self._due = self._due is not None, progress
        if is_new:
            self._step_bar.now()
        elif progress is not None and not was_due:
            self._step_bar()

    def _set_bar(self) -> None:
        if self._due is None:
            return
        (fraction, words), self._due, bar = self._due, None, self.progress.native
        bar.setUpdatesEnabled(False)  # Else Qt would repaint at once, and again later.
        # Until the first report the bar only shows that something is going on.
        bar.setMaximum(100 if fraction else 0)
        bar.setFormat(words or "%p%")
        bar.setValue(round(100 * fraction))
        bar.setUpdatesEnabled(True)

    def close(self) -> None:
        self._step_bar.cancel()
        self._due = None

    def _message(self) -> str:
        view = self.dock_model.view
        if view is None:
            return "Open an image, a folder, points or a sample from the File menu."
        first = (
            _FOR_AN_IMAGE
            if isinstance(view.source, Image)
            else "Press Fit to measure this layer."
        )
        words = self._hint() or self._summary or first
        if view.analysis_controller.job.is_running:
            words += " Analysing…"
        return view.job.problem or words

    def _warning(self) -> str:
        """It outlasts any note, for as long as it is true."""
        view = self.dock_model.table
        if view is None or view.job.problem:
            return ""
        if view.state.source.pairing_problem:
            return view.state.source.pairing_problem
        if self._controller.is_outdated(view):
            is_fit = (
                view.state.provenance is None or view.state.provenance.mode == "fit"
            )
            again = self.fit_button.text if is_fit else "Find"
            return f"The source or the settings have changed: press {again}."
        if self.dock_model.project and (words := self.dock_model.project.warning):
            return str(words)
        if view.analysis_controller.job.problem:
            return f"The analysis failed. {view.analysis_controller.job.problem}"
        if view.state.is_stretched:
            return (
                "The shape of the pixels has changed, so the standard errors are "
                "missing. Measure again to get them."
            )
        if view.canvas is not None and view.canvas.is_displaced:
            return (
                "The layer was moved or scaled, but the table still has the old "
                "coordinates."
            )
        return ""


def _summary(view: ImageView) -> str:
    state, words = view.state, summary(view.state)
    is_thinned = view.canvas is not None and view.canvas.may_be_partial
    if (
        is_thinned
        and state.space.rank == 2
        and state.shown["center_x"].count() > MAX_SHAPES
    ):
        words += (
            f" With more than {MAX_SHAPES:,} ellipses, only those in view are drawn, "
            "and some only as thin outlines. The table has all of them."
        )
    return words
