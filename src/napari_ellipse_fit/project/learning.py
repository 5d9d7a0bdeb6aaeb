"""The images of a project that Find can learn from."""

from contextlib import suppress

from ..batch.companion_files import within_region
from ..batch.measuring import image_of
from ..measure.images.learning import MOST_PLANES, TrainingImage
from ..review.corrections import corrected_planes
from ..table.columns import RECORD
from .measuring import image_procedure
from .project import Project
from .tables import state_of


def corrected_images(project: Project, without: int | None) -> list[TrainingImage]:
    """Those that were edited or are done, except the one with that id."""
    found: list[TrainingImage] = []
    for entry in project.entries:
        is_corrected = entry.rows and (entry.rows.is_edited or entry.is_done)
        is_sound = entry.id != without and entry.id not in project.file_problems
        procedure = image_procedure(entry, project.procedure_of(entry))
        if not (is_corrected and is_sound) or procedure.source == "labels":
            continue
        with suppress(OSError, ValueError):
            state = state_of(project.table(entry))
            if state.space.rank == 2 and len(found) < MOST_PLANES:
                table = corrected_planes(state)
                table.attrs = {RECORD: state.record}
                region = within_region(procedure).settings.region
                image = image_of(procedure, entry.path)
                found.append(
                    TrainingImage(project.name_of(entry), image, table, region)
                )
    return found
