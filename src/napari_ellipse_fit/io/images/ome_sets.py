"""OME-TIFF images whose planes lie in a set of files.

Either each file has the set's whole description, or it is marked ``BinaryOnly`` and
names the file that has it: a master TIFF, or a companion file of XML. Each image of a
set is opened through one of its files, its *main file*, so that it is measured once.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import tifffile

from .. import limits
from .tiff_damage import damage_raised

_FILE_NAME = re.compile(r"""FileName=["']([^"']*)""")


def open_tiff(path: Path, is_shaped: bool | None = None) -> tifffile.TiffFile:
    """With the description of its set, if it has none itself and that can be read."""
    with ExitStack() as stack:
        file = stack.enter_context(tifffile.TiffFile(path, is_shaped=is_shaped))
        if name := metadata_file(file):
            with suppress(OSError, ValueError, LookupError, ElementTree.ParseError):
                xml = _set_description(file, path.with_name(name))
                return tifffile.TiffFile(path, omexml=xml, is_shaped=is_shaped)
        stack.pop_all()
    return file


def metadata_file(file: Any) -> str | None:
    """The name of the file that describes this one, if it is ``BinaryOnly``."""
    if not file.is_ome or "BinaryOnly" not in file.pages.first.description:
        return None
    pointer = ElementTree.fromstring(file.pages.first.description).find("{*}BinaryOnly")
    if pointer is None:
        return None
    return PureWindowsPath(pointer.get("MetadataFile", "")).name


def _set_description(file: Any, source: Path) -> str:
    """The XML of ``source``, as it would be if it stood in ``file``.

    tifffile takes the UUID at the root, and planes without one, for the open file's.
    """
    own = ElementTree.fromstring(file.pages.first.description)
    root = _read_xml(source)
    expected, found = own.findall("{*}BinaryOnly")[0].get("UUID"), root.get("UUID")
    if expected and found and expected != found:
        raise ValueError("it describes another set")
    for planes in root.iterfind("{*}Image/{*}Pixels/{*}TiffData"):
        if planes.find("{*}UUID") is None:
            tag = planes.tag.removesuffix("TiffData") + "UUID"
            home = ElementTree.SubElement(planes, tag, FileName=source.name)
            home.text = found or source.name
    homes = root.iterfind("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")
    uuids = {home.get("FileName"): home.text or "" for home in homes}
    uuid = own.get("UUID", "")
    root.set("UUID", uuid if uuid in uuids.values() else uuids[file.filename])
    return ElementTree.tostring(root, encoding="unicode")


def _read_xml(source: Path) -> ElementTree.Element:
    if not source.is_file():
        raise FileNotFoundError(source)
    if source.suffix.lower() in (".ome", ".xml"):
        limits.check_file(source, limits.COMPANION_BYTES)
        return ElementTree.fromstring(source.read_bytes())
    with tifffile.TiffFile(source) as master:
        return ElementTree.fromstring(master.ome_metadata or "")


def path_of(file: Any) -> Path:
    return Path(os.path.realpath(file.filehandle.path))


def files_of(series: Any) -> list[Any]:
    """The files that hold its planes, in the planes' order."""
    if not series.is_multifile:
        return [series.keyframe.parent]
    return [*dict.fromkeys(page.parent for page in series if page is not None)]


def main_file(series: Any) -> Path:
    """The master file if that holds a plane of it, and else its first file."""
    files = files_of(series)
    master = metadata_file(files[0]) if len(files) > 1 else None
    return path_of(next((f for f in files if f.filename == master), files[0]))


def repeated_files(paths: Sequence[Path]) -> set[Path]:
    """The files that are read anyway, through a main file among them."""
    real = {path: Path(os.path.realpath(path)) for path in paths}
    given = set(real.values())
    mains: dict[Path, set[Path]] = {}
    for path in paths:
        if real[path] not in mains:
            # A file that can't be read stays, and gets its message when it is measured.
            with suppress(Exception), damage_raised():
                for member, main in _members(path):
                    mains.setdefault(member, set()).add(main)

    def is_repeat(path: Path) -> bool:
        return path in mains and path not in mains[path] and mains[path] <= given

    return {path for path in paths if is_repeat(real[path])}


def _members(path: Path) -> Iterator[tuple[Path, Path]]:
    """Each file of this one's set, with the main file of each image that it is in."""
    with open_tiff(path) as file:
        # A file under another name may be a mask that has kept a member's description.
        names = set(_FILE_NAME.findall(file.ome_metadata or ""))
        if file.is_mmstack or (len(names) > 1 and file.filename in names):
            for series in file.series:
                main = main_file(series)
                yield from ((path_of(member), main) for member in files_of(series))
