"""``--project``, and the command's other ways not to lose or repeat work."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from experiments import COUNTS, MEAN_INTENSITY, RADII, counts, field, write_experiment
from file_helpers import run

from napari_ellipse_fit import read_table
from napari_ellipse_fit.batch import parallel
from napari_ellipse_fit.cli import outputs
from napari_ellipse_fit.project.masks import masks_among

PROJECT = "-r", "--project", "all.ellipses"


@pytest.fixture(autouse=True)
def experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(write_experiment(tmp_path / "experiment"))
    monkeypatch.setenv("ELLIPSE_FIT_DATA_DIR", str(tmp_path / "data"))


def measured(*words, way="find"):
    result = run(way, ".", *PROJECT, *words)
    assert result.exit_code == 0, result.stderr
    return int(result.stderr.split("Measured ")[1].split()[0]), result.stderr


@pytest.mark.parametrize("way", ["find", "image"])
def test_a_project_has_the_table_of_a_plain_run(way):
    options = "--condition", "folder", "--intensity", "all", "--spacing", "0.5"
    run(way, ".", "-r", *options, "-o", "plain.csv")
    measured(*options, "-o", "project.csv", way=way)
    assert Path("project.csv").read_bytes() == Path("plain.csv").read_bytes()
    table = read_table("all.ellipses")
    pd.testing.assert_frame_equal(
        table.filter(regex="^(?!ellipse_fit)"),
        read_table("plain.csv").filter(regex="^(?!ellipse_fit)"),
    )
    sizes = table.groupby("condition")["equivalent_diameter"].mean().to_dict()
    assert sizes == pytest.approx(RADII, rel=0.01)


def test_only_what_is_new_or_changed_is_measured_again():
    assert [measured()[0], measured()[0]] == [4, 0]
    tifffile.imwrite("drug/c.tif", field(9)[0])
    tifffile.imwrite("control/a.tif", field(9, 4)[0])
    Path("drug/a.tif").touch()
    count, said = measured()
    assert count == 2
    assert "control/a.tif: This file has changed" in said
    assert counts(read_table("all.ellipses")) == COUNTS | {
        "drug/c.tif": 4,
        "control/a.tif": 8,
    }
    assert [measured("--diameter", "18")[0], measured()[0]] == [5, 0]


def test_a_pixel_size_or_a_step_needs_no_new_search():
    measured()
    before = read_table("all.ellipses")
    assert measured("--spacing", "0.25", "--unit", "µm", "--intensity", "all")[0] == 0
    after = read_table("all.ellipses")
    np.testing.assert_allclose(after["area"], before["area"] / 16)
    np.testing.assert_allclose(after["intensity_mean"], MEAN_INTENSITY, 0.05)
    measured()
    assert set(read_table("all.ellipses")["unit"]) == {"µm"}


def test_rows_of_other_settings_are_out_of_date():
    measured()
    result = run("find", "drug", *PROJECT, "--diameter", "22")
    assert "Out of date" in result.stderr
    with pytest.warns(
        UserWarning, match="Out of date.*control/a.tif, control/b.tif\\."
    ):
        table = read_table("all.ellipses")
    is_marked = table["ellipse_fit_v1"].str.contains("out of date")
    assert is_marked.tolist() == table["file"].str.startswith("control").tolist()


def test_a_moved_folder_goes_on_and_a_missing_image_keeps_its_rows(monkeypatch):
    measured()
    monkeypatch.chdir(shutil.copytree(".", "../moved", copy_function=shutil.copy))
    Path("drug/b.tif").unlink()
    count, said = measured("-o", "all.csv")
    assert count == 0
    assert "drug/b.tif: This file is missing. Its rows are kept." in said
    assert counts(read_table("all.csv")) == COUNTS


def test_a_bad_file_stops_no_other_and_is_tried_again():
    Path("drug/bad.tif").write_bytes(b"no image")
    result = run("find", ".", *PROJECT)
    assert result.exit_code == 1
    assert result.stderr.count("Error: drug/bad.tif") == 1
    tifffile.imwrite("drug/bad.tif", field(9)[0])
    assert measured()[0] == 1


def test_each_run_names_its_own_images():
    for name in RADII:
        run("find", name, *PROJECT, "--condition", name.upper())
    table = read_table("all.ellipses")
    assert (table["condition"] == table["file"].str.partition("/")[0].str.upper()).all()


def test_masks_go_with_their_images(tmp_path, monkeypatch):
    monkeypatch.chdir(write_experiment(tmp_path / "masked", masks=True))
    measured("--intensity", "all", "--overlays", "../pictures", way="labels")
    table = read_table("all.ellipses")
    assert counts(table) == COUNTS
    np.testing.assert_allclose(table["intensity_mean"], MEAN_INTENSITY, 0.05)
    assert len([*Path("../pictures").rglob("*.png")]) == 4


@pytest.mark.parametrize(
    ("image", "mask"),
    [
        ("d/a1.tif", "d/a1_cp_masks.png"),
        ("d/images/a1.ome.tif", "d/Masks/a1.png"),
        ("d/a1.tif", "d/labels/a1_label.tif"),
        ("d/images/x/a1.tif", "d/masks/x/a1.tif"),
    ],
)
def test_how_masks_are_named(image, mask):
    others = "d/a10.tif", "e/a1.tif", "d/a2_mask.tif"
    assert masks_among([*map(Path, (image, mask, *others))]) == {
        Path(image): Path(mask)
    }


def test_a_mask_that_two_images_could_have_is_paired_with_neither():
    assert masks_among([*map(Path, ("x/a.tif", "y/a.tif", "masks/a.tif"))]) == {}


def test_each_image_of_a_file_is_one_of_the_project():
    with tifffile.TiffWriter("drug/both.ome.tif") as file:
        for count in 3, 4:
            file.write(field(9, count)[0])
    measured("--rois", "../rois")
    both = {"drug/both.ome.tif #1": 6, "drug/both.ome.tif #2": 8}
    assert counts(read_table("all.ellipses")) == COUNTS | both
    assert len([*Path("../rois").rglob("*.zip")]) == 6


@pytest.mark.slow
def test_other_processes_give_the_same_table_and_the_same_messages(monkeypatch):
    Path("drug/bad.tif").write_bytes(b"no image")
    alone = run("find", ".", "-r")
    served = []

    class Started(parallel.Worker):
        """It is ready before the work begins, so that it gets some."""

        def __init__(self):
            super().__init__()
            super().measure(parallel.FileTask(None, Path()))

        def wait_until_ready(self, first):
            return True

        def measure(self, task):
            served.append(super().measure(task))
            return served[-1]

    monkeypatch.setattr(parallel, "Worker", Started)
    monkeypatch.setattr(parallel, "thread_count", lambda: 2)
    monkeypatch.setattr(parallel, "_FILES_TO_A_PROCESS", 1)
    shared = run("find", ".", "-r")
    assert any(each.table is not None for each in served)
    assert (shared.stdout, shared.stderr) == (alone.stdout, alone.stderr)


def test_a_failed_last_write_keeps_the_measurements(monkeypatch):
    write_table = outputs.write_table

    def without_room(table, path, **options):
        if path.name == "all.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_table(table, path, **options)

    monkeypatch.setattr(outputs, "write_table", without_room)
    result = run("find", ".", "-r", "-o", "all.csv")
    assert result.exit_code == 1
    assert "all.csv: No space left on device" in result.stderr
    kept = result.stderr.split("were saved in ")[1].removesuffix(" instead.\n")
    assert counts(read_table(kept)) == COUNTS
