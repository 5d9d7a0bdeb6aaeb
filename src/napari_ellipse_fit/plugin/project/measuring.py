"""Measuring all of a project's images in the background."""

from contextlib import closing
from functools import partial

from ..._messages import counted
from ...batch.measuring import FileOutcome, FileTask
from ...batch.parallel import measure_files
from ...project.measuring import Due, rounds, take
from ...project.results import remarks_on_files
from ...tiles.progress import ProgressCallback
from ..dock_model import DockModel
from ..jobs import Job, JobSteps, call_soon
from ..state.wording import as_controls, in_words
from .controller import ProjectController

_MOST_NAMED = 3


class MeasuringAll:
    """Each image is saved as it comes, so Cancel loses none that was finished."""

    def __init__(self, dock_model: DockModel, controller: ProjectController) -> None:
        self._dock_model, self._controller = dock_model, controller
        self._project = controller.project
        self.job = Job(self._on_status)
        self._n_done = self._n_due = 0
        self._measured: set[int] = set()
        self._problems: dict[int, str] = {}

    @property
    def progress(self) -> tuple[float, str] | None:
        if not self.job.is_running:
            return None
        words = f"{self._n_done:,} of {counted(self._n_due, 'image')}"
        return self.job.fraction, words if self._n_due else ""

    def start(self) -> None:
        self._controller.save()
        self._n_done = self._n_due = 0
        self._measured, self._problems = set(), {}
        self._dock_model.message = ""
        self.job.start(self._steps())

    def cancel(self) -> None:
        if self.job.is_running:
            self.job.cancel()
            count = counted(len(self._measured), "image")
            self._dock_model.report(f"Cancelled. The rows of {count} were saved.")

    def _steps(self) -> JobSteps:
        project = self._project
        project.note_files((yield lambda _: project.look_at_files()))
        for due in rounds(project, [each.id for each in project.entries]):
            self._n_done, self._n_due = 0, len(due)
            yield partial(self._measure, due)
        self._dock_model.report(self._words())

    def _measure(self, due: dict[FileTask, Due], progress: ProgressCallback) -> None:
        """In another thread. All outcomes are taken before the job goes on."""
        done = 0
        outcomes = measure_files(
            [*due], lambda share: progress((done + share) / len(due))
        )
        with closing(outcomes):
            for task, outcome in outcomes:
                done += 1
                progress(done / len(due))  # This raises once it is cancelled.
                call_soon(partial(self._take, due[task], outcome))

    def _take(self, due: Due, outcome: FileOutcome) -> None:
        controller, image = self._controller, due.entry.id
        if not self.job.is_running:
            return
        try:
            if image == controller.current:
                controller.save()
            revision = self._project.entry(image).revision
            problem = take(self._project, due, outcome)
            if (
                image == controller.current
                and self._project.entry(image).revision != revision
            ):
                controller.reload()
        except (OSError, ValueError) as error:
            self.job.cancel()
            self._dock_model.report(
                "Measuring has stopped, because the rows cannot be saved. "
                f"{in_words(error)}"
            )
            return
        self._n_done += 1
        if problem:
            self._problems[image] = as_controls(problem)
        elif outcome.table is not None:
            self._measured.add(image)

    def _on_status(self) -> None:
        self._dock_model.report(self.job.problem or self._dock_model.message)

    def _words(self) -> str:
        project, words = self._project, []
        if self._measured or self._problems:
            words.append(f"Measured {counted(len(self._measured), 'image')}.")
        if self._problems:
            words.append(f"{len(self._problems):,} failed.")
        for image, problem in [*self._problems.items()][:_MOST_NAMED]:
            words.append(
                f"{project.name_of(project.entry(image))}: {problem.rstrip('.')}."
            )
        words += remarks_on_files(project)
        return " ".join(words) or "All images are up to date."
