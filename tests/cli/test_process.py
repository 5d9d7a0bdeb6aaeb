"""The command as a process of its own: imports, terminals, signals and clusters."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile
from distributed import Client, LocalCluster, get_task_stream
from file_helpers import run, write_ome_zarr
from synthetic import label_grid

from napari_ellipse_fit import read_table

pytestmark = pytest.mark.slow

COMMAND = [sys.executable, "-m", "napari_ellipse_fit.cli"]
LABELS = label_grid(2, 3)[0].astype(np.uint16)


def modules_loaded_by(*words):
    script = (
        "import sys; from napari_ellipse_fit.cli import main\n"
        f"try: main({[*words]})\n"
        "except SystemExit as stop: assert stop.code == 0\n"
        "print(*sys.modules)"
    )
    environment = {k: v for k, v in os.environ.items() if k != "DISPLAY"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment)
    return {name.split(".")[0] for name in output.decode().splitlines()[-1].split()}


def test_help_loads_nothing_slow():
    loaded = modules_loaded_by("image", "--help")
    assert "click" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "napari"}


def test_measuring_and_drawing_need_no_qt_and_no_display():
    iio.imwrite("a.png", LABELS)
    loaded = modules_loaded_by("image", "a.png", "--overlays", ".", "-o", "a.csv")
    assert "matplotlib" in loaded
    assert not loaded & {"napari", "magicgui", "qtpy", "PyQt6", "PySide6", "tkinter"}


def test_the_demo_says_what_it_lacks(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in run("demo").stderr
    monkeypatch.setattr("napari_ellipse_fit.cli.first_run.find_spec", lambda _: None)
    assert "needs Qt" in run("demo").stderr


def test_a_terminal_shows_progress_and_ctrl_c_leaves_the_earlier_table():
    pty = pytest.importorskip("pty")
    os.mkfifo("b.csv")  # Nobody writes to it, so the run cannot finish.
    Path("a.csv").write_text("x,y\n1,2\n")
    Path("out.csv").write_text("earlier")
    terminal, end = pty.openpty()
    words = ["points", "a.csv", "b.csv", "-o", "out.csv", "--overwrite"]
    with subprocess.Popen(
        [*COMMAND, *words], stderr=end, preexec_fn=_heed_ctrl_c
    ) as process:
        os.close(end)
        shown = b""
        try:
            while b"1 of 2 files" not in shown:
                shown += os.read(terminal, 1000)
        finally:
            process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while more := os.read(terminal, 1000):
                shown += more
    os.close(terminal)
    assert process.returncode == 130
    assert b"50%" in shown
    assert b"Interrupted" in shown
    assert b"Traceback" not in shown
    assert Path("out.csv").read_text() == "earlier"


def _heed_ctrl_c():
    """A test run in the background has inherited the order to ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("output", ["a.csv", "a.xlsx"])
def test_a_write_that_runs_out_of_room_leaves_the_earlier_table(output):
    resource = pytest.importorskip("resource")
    iio.imwrite("a.png", label_grid(9, 9)[0].astype(np.uint8))
    run("labels", "a.png", "-o", output)
    earlier = Path(output).read_bytes()
    result = subprocess.run(
        [*COMMAND, "labels", "a.png", "-o", output, "--overwrite"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert (result.returncode, result.stderr) == (
        1,
        f"Error: {output}: File too large\n"
        "The measurements could not be saved anywhere else either.\n",
    )
    assert Path(output).read_bytes() == earlier
    assert {*os.listdir()} == {"a.png", output}


def test_standard_output_may_go_into_the_input_folder():
    Path("a.csv").write_text("x,y\n1,2\n")
    with Path("b.csv").open("w") as output:
        subprocess.run([*COMMAND, "points", ".", "-q"], stdout=output, check=True)
    assert [*read_table("b.csv")["file"]] == ["a.csv"]


def test_standard_output_that_cannot_be_written_is_named():
    iio.imwrite("a.png", LABELS)
    Path("a.csv").touch()
    with Path("a.csv").open() as read_only:
        result = subprocess.run(
            [*COMMAND, "labels", "a.png"],
            stdout=read_only,
            stderr=subprocess.PIPE,
            text=True,
            check=False,
        )
    assert result.returncode == 1
    assert result.stderr.startswith("Error: standard output: Bad file descriptor\n")
    assert len(read_table(next(Path().glob("ellipses-*.csv")))) == 6


def test_a_cluster_takes_files_and_chunks_and_gives_the_same_table():
    slide = np.tile(label_grid(5, 5, pitch=110)[0].astype(np.uint16), (4, 4))
    slide += (slide > 0) * np.kron(
        25 * np.arange(16, dtype="u2").reshape(4, 4), np.ones((550, 550), "u2")
    )
    os.mkdir("in")
    write_ome_zarr("in/slide.zarr", slide, "yx", (0.5, 0.5), chunk=1040)
    for index in range(4):
        tifffile.imwrite(f"in/{index}.tif", np.roll(LABELS, index))
    Path("in/junk.tif").write_text("junk junk")
    assert run("labels", "in", "-o", "here.csv").exit_code == 1

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as watcher,
        get_task_stream(watcher) as tasks,
    ):
        words = [
            "labels",
            "in",
            "-o",
            "there.csv",
            "--scheduler",
            cluster.scheduler_address,
        ]
        result = subprocess.run([*COMMAND, *words], capture_output=True, text=True)
    assert result.returncode == 1
    assert "Error: in/junk.tif: " in result.stderr
    here, there = read_table("here.csv"), read_table("there.csv")
    assert len(there) == 4 * 6 + 400
    # Kernels that were just compiled and ones from the cache differ in the last bits.
    pd.testing.assert_frame_equal(there, here, rtol=1e-10, atol=1e-12)
    files = [task for task in tasks.data if "measure_whole" in str(task["key"])]
    assert len(files) == 6
    assert len(tasks.data) - len(files) >= 9
    assert len({task["worker"] for task in tasks.data}) == 2


def test_a_wrong_scheduler_address_is_named():
    iio.imwrite("a.png", LABELS)
    words = ["labels", "a.png", "--scheduler", "nonsense://127.0.0.1"]
    result = subprocess.run([*COMMAND, *words], capture_output=True, text=True)
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    assert "no dask scheduler at nonsense://127.0.0.1" in result.stderr
