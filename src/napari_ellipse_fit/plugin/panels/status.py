"""The Fit button, the progress that takes its place, and the message below."""

from collections.abc import Callable

from magicgui.widgets import ProgressBar, Widget

from ..canvas.review import Review
from ..canvas.viewport import MAX_SHAPES
from ..fitter import Fitter
from ..state.request import kind_of
from ..state.wording import detail, summary
from .parts import button, paragraph, row


class StatusPanel:
    """``note``, a remark on the last action, stands in for the usual message."""

    def __init__(
        self, fit: Callable[[], None], cancel: Callable[[], None], beside_fit: Widget
    ) -> None:
        self.note = ""
        self.fit_button = button("Fit", "Measure the source's ellipses", fit)
        self.cancel_button = button("Cancel", "Stop measuring", cancel)
        self.progress = ProgressBar(tooltip="How far the fit has come", max=100)
        self.message = paragraph("What happened, and what to do about it")
        # Below the table, whose rows would otherwise shift under the pointer.
        self.detail = paragraph("Why the selected row is not ok")
        self.idle_row = row(self.fit_button, beside_fit)
        self.busy_row = row(self.progress, self.cancel_button)

    def show(self, fitter: Fitter | None, review: Review | None, hint: str) -> None:
        job = None if fitter is None else fitter.job
        self.idle_row.visible, self.busy_row.visible = job is None, job is not None
        if job is not None:
            # Until the first report the bar only shows that something is going on.
            self.progress.native.setMaximum(100 if job.fraction else 0)
            self.progress.native.setValue(round(100 * job.fraction))
        self.message.value = self.note or _message(fitter, review, hint)
        self.detail.value = (
            "" if review is None else detail(review.sheet, review.selected)
        )
        self.detail.visible = bool(self.detail.value)


def _message(fitter: Fitter | None, review: Review | None, hint: str) -> str:
    if fitter is None:
        return "Open an image, labels or points; or a sample, from the File menu."
    if fitter.problem:
        return fitter.problem
    if fitter.job is not None and not hint:
        return "Measuring… The first fit after installing takes longer."
    if review is None:
        is_image = kind_of(fitter.source) == "image"
        return hint or f"Press Fit{', or Annotate to click points' * is_image}."
    sentences = [hint or summary(review.sheet)]
    if review.crowded:
        sentences.append(
            f"Beyond {MAX_SHAPES:,} only those in view are drawn, as light outlines "
            "where they are many. The table is complete."
        )
    if fitter.is_outdated:
        sentences.append("The source or the settings have changed: press Fit.")
    elif review.is_displaced:
        sentences.append("The table does not follow the layer's new scale or place.")
    return " ".join(sentences)
