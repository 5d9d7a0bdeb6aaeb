"""What Windows and macOS do differently. These tests run on every system."""

import errno
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import imageio.v3 as iio
import numpy as np
import pytest
from file_helpers import run
from synthetic import label_grid

from napari_ellipse_fit import read_image, read_table, write_table
from napari_ellipse_fit.cli import main, paths, wildcards
from napari_ellipse_fit.plugin.state.wording import in_words

LABELS = label_grid(2, 3)[0].astype(np.uint8)


def write_labels(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        iio.imwrite(name, LABELS)


def measured_files():
    return [*read_table("out.csv")["file"].unique()]


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("b [1].png", ["b [1].png"]),
        ("b [1]*", ["b [1].png"]),
        ("b ?.png", ["b 1.png"]),
        ("*.png", ["b 1.png", "b [1].png", "c.png"]),
    ],
)
def test_brackets_are_no_wildcards_on_windows(monkeypatch, argument, expected):
    write_labels("b [1].png", "b 1.png", "c.png")
    argv = ["ellipse-fit", "labels", argument, "-o", "out.csv"]
    monkeypatch.setattr(wildcards, "sys", SimpleNamespace(platform="win32", argv=argv))
    with pytest.raises(SystemExit, match="0"):
        main()
    assert measured_files() == expected


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_outputs_that_differ_only_in_letter_case_are_refused(monkeypatch, platform):
    write_labels("a.png")
    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform=platform))
    result = run("labels", "a.png", "-o", "x.csv", "--summary", "X.CSV")
    assert result.exit_code == 2
    assert "two outputs have the same name" in result.stderr


def test_an_output_on_a_missing_drive_is_refused(monkeypatch):
    write_labels("a.png")
    if sys.platform != "win32":
        monkeypatch.setattr(Path, "exists", lambda _: False)
    result = run("labels", "a.png", "-o", r"Q:\r.csv")
    assert result.exit_code == 2
    assert "is not connected" in result.stderr


def test_an_unreadable_folder_does_not_stop_the_others(monkeypatch):
    """Permissions don't stop root, so the refusal is made here."""
    write_labels("in/a/1.png", "in/b/1.png", "in/c/1.png", "in/$RECYCLE.BIN/1.png")
    iterdir = Path.iterdir

    def refusing(folder):
        if folder.name == "b":
            raise PermissionError(errno.EACCES, "Permission denied", str(folder))
        return iterdir(folder)

    monkeypatch.setattr(Path, "iterdir", refusing)
    result = run("labels", "in", "--recursive", "-o", "out.csv")
    assert result.exit_code == 1
    assert f"{Path('in/b')}: Permission denied" in result.stderr
    assert measured_files() == ["in/a/1.png", "in/c/1.png"]


def test_a_file_that_is_open_elsewhere_is_kept_and_explained(monkeypatch):
    write_labels("a.png")
    run("labels", "a.png", "-o", "out.csv")
    table, earlier = read_table("out.csv"), Path("out.csv").read_bytes()

    def refuse(draft, target):
        raise PermissionError(errno.EACCES, "Access denied", str(draft))

    if sys.platform != "win32":
        monkeypatch.setattr(os, "replace", refuse)
    with open("out.csv"), pytest.raises(PermissionError) as caught:
        write_table(table.head(1), "out.csv")
    assert in_words(caught.value) == (
        "out.csv: The file cannot be replaced. If it is open in another program, such "
        "as Excel, close it there."
    )
    assert Path("out.csv").read_bytes() == earlier
    assert {*os.listdir()} == {"a.png", "out.csv"}


def test_a_small_npy_file_is_free_once_it_is_read():
    np.save("a.npy", LABELS)
    image = read_image("a.npy")
    with open("a.npy", "r+b") as stream:
        stream.seek(-LABELS.size, os.SEEK_END)
        stream.write(bytes(LABELS.size))
    os.remove("a.npy")
    np.testing.assert_array_equal(image.data, LABELS)
