"""The project's file outlasts a kill and a full disk, and refuses what it must."""

import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from experiments import COUNTS, counts, write_experiment
from file_helpers import DATA, run, table_of

from napari_ellipse_fit import read_table
from napari_ellipse_fit.project.project import Project

# It deletes one more row of a large table with each edit, and says so once that is
# saved.
EDITING = """
import sys
from pathlib import Path
from napari_ellipse_fit.project.project import Project

project = Project(Path(sys.argv[1]))
table = project.table(project.entries[0])
if len(sys.argv) > 2:
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, [int(sys.argv[2])] * 2)
while True:
    rows = range(1, len(table)) if len(sys.argv) == 2 else [*range(len(table))] * 2
    table = table.iloc[rows]
    try:
        project.set_table(project.entries[0], table, project.entries[0].rows)
    except OSError as error:
        sys.exit(error.strerror)
    print(len(table), flush=True)
"""


@pytest.fixture
def path(tmp_path):
    path = write_experiment(tmp_path / "experiment") / "all.ellipses"
    assert run("image", path.parent, "-r", "--project", path).exit_code == 0
    return path


def with_many_rows(path, count):
    ellipses = np.random.default_rng(0).uniform(
        [0, 0, 9, 3, 0], [999, 999, 12, 9, 3], (count, 5)
    )
    with closing(Project(path)) as project:
        entry = project.entries[0]
        project.set_table(entry, table := table_of(ellipses), entry.rows)
    return table


def first_table(path):
    with closing(Project(path)) as project:
        return project.table(project.entries[0])


def test_a_kill_loses_at_most_the_edit_under_way(path):
    table = with_many_rows(path, 3000)
    for delay in 0.0, 0.013, 0.029:
        line = [sys.executable, "-c", EDITING, path]
        with subprocess.Popen(line, stdout=subprocess.PIPE) as child:
            said = child.stdout.readline()
            with pytest.raises(ValueError, match="open in another napari window"):
                Project(path)
            time.sleep(delay)
            child.kill()
            last = int((said + child.stdout.read()).split()[-1])
        saved = first_table(path)
        assert len(saved) in (last, last - 1)
        np.testing.assert_array_equal(saved["area"], table["area"][-len(saved) :])


@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on a file's size")
def test_a_disk_that_fills_up_leaves_the_last_saved_state(path):
    line = [sys.executable, "-c", EDITING, path, str(path.stat().st_size + 40_000)]
    child = subprocess.run(line, capture_output=True, text=True, check=False)
    assert "The disk is full" in child.stderr
    last = int(child.stdout.split()[-1])
    assert counts(read_table(path)) == COUNTS | {"control/a.tif": last}


def test_one_edit_rewrites_little(path):
    table = with_many_rows(path, 30_000)
    before = np.fromfile(path, np.uint8)
    with closing(Project(path)) as project:
        entry = project.entries[0]
        project.set_table(entry, table.drop(index=12_345), entry.rows)
    after = np.fromfile(path, np.uint8)
    assert (before != after[: len(before)]).sum() + len(after) - len(before) < len(
        before
    ) / 10
    expected = table.drop(index=12_345).reset_index(drop=True)
    pd.testing.assert_frame_equal(first_table(path), expected, check_dtype=False)


def test_a_second_writer_is_refused_and_a_reader_is_not(path):
    with closing(Project(path)):
        result = run("find", path.parent, "-r", "--project", path)
        assert result.exit_code == 1
        assert "all.ellipses: the project is open in another" in result.stderr
        assert counts(read_table(path)) == COUNTS


def test_without_a_shared_lock_the_earlier_writer_stops(path):
    with closing(Project(path)) as first:
        first._file._lock.release()
        with (
            closing(Project(path)),
            pytest.raises(ValueError, match="another program has opened"),
        ):
            first.update(replace(first.entries[0], is_done=True))
        assert not first.entries[0].is_done


def changed_by(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute(statement)

    return change


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (changed_by("PRAGMA user_version = 2"), "format version 2.*update"),
        (changed_by("PRAGMA application_id = 7"), "not a project file"),
        (changed_by("UPDATE images SET entry = '{}'"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9000]), "damaged"),
        (lambda path: path.write_text("label,area\n" * 20), "not a project file"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_alone(path, spoil, message):
    spoil(path)
    content = path.read_bytes()
    for opener in read_table, Project:
        with pytest.raises(ValueError, match=f"all.ellipses: .*{message}"):
            opener(path)
    assert path.read_bytes() == content


def test_a_changed_number_is_noticed(path):
    """SQLite may keep copies in unused parts of the file, so each one is changed."""
    area = np.float64(first_table(path)["area"][0])
    changed = np.nextafter(area, 0)
    path.write_bytes(path.read_bytes().replace(area.tobytes(), changed.tobytes()))
    with pytest.raises(ValueError, match=r"control/a\.tif: its rows .* are damaged"):
        read_table(path)


def test_a_file_of_format_version_1(tmp_path):
    """It has a pixel size, conditions and a deleted row."""
    table = read_table(shutil.copy(DATA / "project_1.ellipses", tmp_path))
    assert counts(table) == COUNTS | {"control/a.tif": 3}
    sizes = table.groupby("condition")["equivalent_diameter"].mean().to_dict()
    assert sizes == pytest.approx({"control": 8, "drug": 11}, rel=0.01)
    assert set(table["unit"]) == {"µm"}
