"""The images of a project that Find can learn from."""

from contextlib import suppress

from ..batch.companion_files import within_region
from ..batch.measuring import image_of
from ..measure.images.training_planes import MOST_PLANES, TrainingImage
from ..review.marks import training_rows
from .measuring import image_procedure
from .project import Project
from .tables import state_of


def marked_images(
    project: Project, without: int | None, *, all_complete: bool
) -> list[TrainingImage]:
    """Those that were edited or are done, except the one with that id.

    One that is done is complete. The others have only their marks, unless
    ``all_complete``.
    """
    found: list[TrainingImage] = []
    for entry in project.entries:
        is_marked = entry.rows and (entry.rows.is_edited or entry.is_done)
        is_sound = entry.id != without and entry.id not in project.file_problems
        procedure = image_procedure(entry, project.procedure_of(entry))
        if not (is_marked and is_sound) or procedure.source == "labels":
            continue
        with suppress(OSError, ValueError):
            state = state_of(project.table(entry))
            if state.space.rank == 2 and len(found) < MOST_PLANES:
                rows = training_rows(state, is_done=all_complete or entry.is_done)
                image = image_of(procedure, entry.path)
                region = within_region(procedure).settings.region
                found.append(rows.with_image(project.name_of(entry), image, region))
    return found
