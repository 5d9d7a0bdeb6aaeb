"""Signs that a TIFF file lacks pixels. tifffile would fill in zeros for them."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import tifffile

from .. import limits


@contextmanager
def damage_raised() -> Iterator[None]:
    """tifffile logs that a stack is cut short, and goes on with what there is."""
    thread, errors = threading.get_ident(), []

    def collect(record: logging.LogRecord) -> bool:
        message = re.sub(r"<[^>]*> ", "", record.getMessage())
        # A missing file of a set may be another image's; the reader checks ours.
        harmful = record.levelno >= logging.ERROR and "OME series failed" not in message
        if record.thread == thread and harmful:
            errors.append(message)
        return record.thread != thread

    tifffile.logger().addFilter(collect)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(collect)
    if errors:
        raise ValueError(f"the TIFF file is damaged ({errors[0]})")


def is_contiguous(series: Any) -> bool:
    """Whether its pixels lie uncompressed in one piece of one file."""
    return series.dataoffset is not None and not series.is_multifile


def check_complete(series: Any) -> str:
    """Raise if strips or tiles are missing. Return a note if some are empty."""
    if is_contiguous(series):
        if series.dataoffset + series.nbytes > series.keyframe.parent.filehandle.size:
            raise ValueError("the TIFF file is cut short")
        return ""
    first, lengths = series.keyframe, []
    pieces = "tiles" if first.is_tiled else "strips"
    needed = 1 if first.is_contiguous else math.prod(first.chunked)
    for page in filter(lambda page: page is not None, series):
        stored = [*zip(page.dataoffsets, page.databytecounts, strict=False)]
        if len(stored) < needed:
            raise ValueError(
                f"the TIFF file is damaged: a plane of {first.imagewidth:,} × "
                f"{first.imagelength:,} pixels needs {needed:,} {pieces}, and it has "
                f"{len(stored):,}"
            )
        if any(start + n > page.parent.filehandle.size for start, n in stored):
            raise ValueError("the TIFF file is cut short")
        lengths += [length if start else 0 for start, length in stored]
    limits.check_stated_size(series.nbytes, sum(lengths))
    if empty := lengths.count(0):
        return (
            f"{empty:,} of the file's {len(lengths):,} {pieces} hold no data, and are "
            "read as background."
        )
    return ""
