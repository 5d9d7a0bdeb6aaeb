"""A project in napari beside the command, and how it grows with its images.

    python benchmarks/projects.py

The images are synthetic, of 256 × 256 pixels with about 30 objects.
"""

import gc
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile
from common import print_table
from scenes import lattice, render
from viewer import Window
from virtual_display import start_display


def write_images(folder, count):
    ellipses, _ = lattice(5, 6, (12, 9), pitch=42)
    clean = render(ellipses, (256, 256))
    for number in range(count):
        noisy = np.random.default_rng(number).poisson(40 + 150 * clean)
        path = folder / ("control", "drug")[number % 2] / f"field{number // 2}.tif"
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, noisy.astype(np.uint16))
    return folder


def command(*words, cores=None):
    """The best of two times, in a new process."""
    line = [sys.executable, "-m", "napari_ellipse_fit.cli", *map(str, words), "-q"]
    limit = cores and (lambda: os.sched_setaffinity(0, cores))
    times = []
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run(line, check=True, capture_output=True, preexec_fn=limit)
        times.append(time.perf_counter() - start)
    return min(times)


def seconds(window, action):
    """Until the window has drawn the outcome, and no work is under way."""
    start = time.perf_counter()
    action()
    for _ in range(3):
        window.turn()
    while window.widget.cancel_button.visible:
        time.sleep(0.002)
        window.turn()
    return time.perf_counter() - start


def next_image(window):
    window.viewer.keymap[next(k for k in window.viewer.keymap if str(k) == "PageDown")](
        None
    )


def sixty_images(window, folder):
    widget, viewer = window.widget, window.viewer
    files = sorted(write_images(folder, 60).rglob("*.tif"))
    by_command = command("find", folder, "--recursive")
    opening = []
    for path in files[:12]:
        opening.append(seconds(window, lambda p=path: viewer.open(p, plugin="napari")))
        seconds(window, widget.find)  # This loads the code, as the user's trial would.
        viewer.layers.clear()
        window.longest_pause(seconds=0.1)
    seconds(window, lambda: widget.open_project(folder))
    find_all = seconds(window, widget.find_all)
    changing = [seconds(window, lambda: next_image(window)) for _ in range(30)]
    rows = [
        ["Find all; the command", f"{find_all:.1f}", f"{by_command:.1f}"],
        [
            "The next image; napari opening it",
            *(f"{np.median(each):.2f}" for each in (changing, opening)),
        ],
    ]
    print_table("60 images, in seconds", ["", "project", "beside"], rows)


def thousand_images(window, folder):
    path = write_images(folder, 1000) / "many.ellipses"
    command("find", folder, "--recursive", "--project", path)
    rows = [
        [
            "Opening it, s",
            f"{seconds(window, lambda: window.widget.open_project(path)):.2f}",
        ]
    ]
    for visited in 100, 200, 300:
        for _ in range(100):
            seconds(window, lambda: next_image(window))
        gc.collect()
        rows.append(
            [f"MiB after {visited} images", psutil.Process().memory_info().rss >> 20]
        )
    print_table("A project of 1,000 images", ["", ""], rows)


def layers(window, folder):
    files = sorted(write_images(folder, 20).rglob("*.tif"))
    opened = window.viewer.open(files, plugin="napari")
    time_taken = seconds(window, lambda: window.widget.find(opened))
    print(f"\nFind on {len(opened)} layers takes {time_taken:.1f} s.")
    window.viewer.layers.clear()


def small_files(folder):
    write_images(folder, 400)
    one_core, rows = {min(os.sched_getaffinity(0))}, []
    for way in "find", "image":
        times = (command(way, folder, "-r", cores=each) for each in (one_core, None))
        rows.append([f"`{way}`", *(f"{each:.1f}" for each in times)])
    print_table("400 small files, in seconds", ["", "one core", "all cores"], rows)


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["layers", "sixty", "thousand", "files"]
    root = Path(tempfile.mkdtemp())
    os.environ["ELLIPSE_FIT_DATA_DIR"] = str(root / "data")
    try:
        if "files" in wanted:
            small_files(root / "files")
        start_display()
        napari_window = Window()
        cases = {"layers": layers, "sixty": sixty_images, "thousand": thousand_images}
        for name in filter(wanted.__contains__, cases):
            cases[name](napari_window, root / name)
        napari_window.viewer.close()
    finally:
        shutil.rmtree(root)
