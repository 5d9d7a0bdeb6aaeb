"""The project of a folder of images."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..analysis.conditions import CONDITION, FOLDER
from ..batch.inputs import find_inputs
from ..io.file_kinds import PROJECT_SUFFIX
from .masks import is_named_as_mask
from .project import Project


def project_path_in(folder: Path) -> Path:
    """That of the project which it has, or else of the one to make."""
    usual = folder / f"{folder.name or 'project'}{PROJECT_SUFFIX}"
    found = sorted(folder.glob(f"[!.]*{PROJECT_SUFFIX}"))
    if len(found) > 1 and usual not in found:
        names = ", ".join(each.name for each in found)
        raise ValueError(f"{folder.name} has several projects: open one of {names}")
    return found[0] if len(found) == 1 else usual


def images_in(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """Those among some files and in some folders, at any depth; and any remarks."""
    inputs, problems, unread = find_inputs([*map(str, paths)], "find", recursive=True)
    remarks = [
        f"{Path(name).name}: {'it has no images' if 'file in it' in why else why}."
        for name, why in problems
    ]
    if unread:
        suffixes = ", ".join(sorted({each.suffix.lower() for each in unread}))
        remarks.append(
            f"Files of the format {suffixes} are not read: export them as TIFF."
        )
    return [each.path for each in inputs], remarks


def set_up(project: Project) -> str:
    """Guess a new project's conditions, and whether it is of masks; and say so."""
    entries, words = project.entries, []
    if rule := _rule_for([each.path.parent for each in entries]):
        project.name_images(entries, {CONDITION: rule})
        words.append("The folder names are used as conditions.")
    if entries and all(each.mask or is_named_as_mask(each.path) for each in entries):
        project.set_procedure(replace(project.procedure, source="labels"))
        words.append(
            "The file names suggest that there are masks, so the masks are measured."
        )
    return " ".join(words)


def _rule_for(folders: Sequence[Path]) -> str:
    """A condition is the first folder in which the images' paths differ."""
    steps = {folder.parts for folder in folders}
    if len(steps) < 2:
        return ""
    if len({*map(len, steps)}) > 1:
        return FOLDER
    levels = [*zip(*steps, strict=True)]
    first = next(k for k, names in enumerate(levels) if len({*names}) > 1)
    below = len(levels) - first
    return FOLDER if below == 1 else f"{{{CONDITION}}}{'/*' * below}"
