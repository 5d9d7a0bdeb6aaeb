"""Asking where to save."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog


class SaveDialog:
    """It starts in the image's folder, or where that folder's last file was put."""

    def __init__(self, formats: Mapping[str, str], suffixes: Collection[str]) -> None:
        """``formats`` has a suffix for each entry; ``suffixes`` may be typed."""
        self.format = next(iter(formats))
        self._formats, self._suffixes = formats, suffixes
        self._folders: dict[Path | None, Path] = {}

    def ask(self, parent: Any, name: str, home: Path | None) -> Path | None:
        name = "".join("_" if letter in '/\\:*?"<>|' else letter for letter in name)
        folder = self._folders.get(home, home or Path.cwd())
        suggestion = folder / (name + self._formats[self.format])
        chosen, kind = QFileDialog.getSaveFileName(
            parent, "Export", str(suggestion), ";;".join(self._formats), self.format
        )
        if not chosen:
            return None
        self.format = kind if kind in self._formats else self.format
        path = Path(chosen)
        self._folders[home] = path.parent
        if path.suffix.lower() not in self._suffixes:
            path = path.with_name(path.name + self._formats[self.format])
            if path.exists():  # The dialog has not asked about this name.
                raise ValueError(
                    f"{path.name} already exists: to replace it, select it in the "
                    "dialog"
                )
        return path
