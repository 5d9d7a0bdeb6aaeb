"""The Fit button, the progress that takes its place, and the message below."""

from collections.abc import Callable

from magicgui.widgets import ProgressBar

from ..canvas.table_presenter import TablePresenter
from ..canvas.viewport import MAX_SHAPES
from ..fit_runner import FitRunner
from ..state.request import kind_of
from ..state.wording import detail, in_words, summary
from .controls import button, paragraph, row

_FOR_AN_IMAGE = "Press Find for all objects, or Pick to click on some."


class StatusPanel:
    """``note``, a remark on the last action, stands in for the usual message."""

    def __init__(self, fit: Callable[[], None], cancel: Callable[[], None]) -> None:
        self.note = ""
        self.fit_button = button("Fit", "Measure the source's ellipses", fit)
        self.cancel_button = button("Cancel", "Stop measuring", cancel)
        self.progress = ProgressBar(tooltip="How far the fit has come", max=100)
        self.message = paragraph("What happened, and what to do about it")
        # Below the table, whose rows would otherwise shift under the pointer.
        self.detail = paragraph("Why the selected row is not ok")
        self.busy_row = row(self.progress, self.cancel_button)

    def show(
        self,
        runner: FitRunner | None,
        presenter: TablePresenter | None,
        hint: str,
        fraction: float | None,
    ) -> None:
        """``fraction`` is how far the work has come, if any is going on."""
        self.busy_row.visible = fraction is not None
        if fraction is not None:
            # Until the first report the bar only shows that something is going on.
            self.progress.native.setMaximum(100 if fraction else 0)
            self.progress.native.setValue(round(100 * fraction))
        self.fit_button.text = _fit_text(runner)
        words = self.note or _message(runner, presenter, hint)
        self.message.value = f"{words} {_warning(runner, presenter)}".strip()
        self.detail.value = (
            "" if presenter is None else detail(presenter.edited, presenter.selected)
        )
        self.detail.visible = bool(self.detail.value)


def _fit_text(runner: FitRunner | None) -> str:
    is_image = runner is not None and kind_of(runner.source) == "image"
    return "Fit by threshold" if is_image else "Fit"


def _message(
    runner: FitRunner | None, presenter: TablePresenter | None, hint: str
) -> str:
    if runner is None:
        return "Open an image, labels or points; or a sample, from the File menu."
    if runner.problem:
        return runner.problem
    if runner.job is not None and not hint:
        return "Measuring…"
    if presenter is None:
        is_image = kind_of(runner.source) == "image"
        return hint or (_FOR_AN_IMAGE if is_image else "Press Fit.")
    sentences = [hint or summary(presenter.edited)]
    if presenter.analyst.job is not None:
        sentences.append("Analysing…")
    if presenter.crowded and presenter.edited.space.rank == 2:
        sentences.append(
            f"Beyond {MAX_SHAPES:,} only those in view are drawn, as light outlines "
            "where they are many. The table is complete."
        )
    return " ".join(sentences)


def _warning(runner: FitRunner | None, presenter: TablePresenter | None) -> str:
    """It outlasts any note, for as long as it is true."""
    if runner is None or presenter is None or runner.problem or runner.job:
        return ""
    if runner.is_outdated:
        request = presenter.edited.request
        again = _fit_text(runner) if request is None or request.way == "fit" else "Find"
        return f"The source or the settings have changed: press {again}."
    if presenter.analyst.problem is not None:
        return f"No brightness or tracks: {in_words(presenter.analyst.problem)}."
    if presenter.edited.is_stretched:
        return "The pixels' shape has changed, so there are no errors: measure again."
    if presenter.is_displaced:
        return "The table does not follow the layer's new scale or place."
    return ""
