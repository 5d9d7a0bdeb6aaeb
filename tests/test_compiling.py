"""Kernels on disk: never stale, and no obstacle where nothing can be written."""

import ast
import importlib
import os
import py_compile
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import NOISY_ARCS, arc_points

import napari_ellipse_fit
from napari_ellipse_fit import measure_points
from napari_ellipse_fit._jit import compiling, kernels, warm_up
from napari_ellipse_fit._jit.kernels import without_compiling

pytestmark = pytest.mark.slow

HEADER = "from napari_ellipse_fit._jit.kernels import kernel\n"
CALL = "import outer; print(outer.f(1))"
WITHOUT_COMPILING = """
import outer
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    print(outer.f(1))
assert not compiled.buffer
"""


def run(folder, code=CALL, **environment):
    command = [sys.executable, "-B", "-c", code]
    return int(
        subprocess.check_output(command, cwd=folder, env=os.environ | environment)
    )


def write(folder, factor, constant):
    inner = f"@kernel\ndef g(x):\n    return {factor} * x\n"
    (folder / "inner.py").write_text(HEADER + inner)
    (folder / "constants.py").write_text(f"C = {constant}\n")
    if not (folder / "outer.py").exists():
        imports = "from inner import g\nfrom constants import C\n"
        outer = "@kernel\ndef f(x):\n    return g(x) + C\n"
        (folder / "outer.py").write_text(HEADER + imports + outer)


def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path):
    for factor, constant in (2, 10), (3, 10), (3, 20):
        write(tmp_path, factor, constant)
        assert run(tmp_path, NUMBA_CACHE_DIR="cache") == factor + constant
    assert list(tmp_path.glob("cache/**/outer*.nbc"))


@pytest.mark.parametrize(
    ("constant", "use"),
    [
        ("np.array([0, {}])", "C[x]"),
        ("(0, {})", "C[x]"),
        ("((0, {}), (0, 0))", "constants.C[0][x]"),
        ("np.float32({})", "int(C)"),
    ],
)
def test_an_imported_array_or_tuple_is_never_stale(tmp_path, constant, use):
    imports = "import constants\nfrom constants import C\n"
    outer = f"@kernel\ndef f(x):\n    return {use}\n"
    (tmp_path / "outer.py").write_text(HEADER + imports + outer)
    for value in 5, 7:
        text = "import numpy as np\nC = " + constant.format(value)
        (tmp_path / "constants.py").write_text(text)
        assert run(tmp_path, NUMBA_CACHE_DIR="cache") == value


@pytest.mark.parametrize("chosen", ["cache", ""])
def test_a_cache_that_cannot_be_written_is_still_read(tmp_path, chosen):
    """Permissions don't stop root, so a hook refuses all writing."""
    write(tmp_path, 2, 10)
    run(tmp_path, NUMBA_CACHE_DIR=chosen)
    refusal = """
import os, sys
def refuse(event, arguments):
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise PermissionError
sys.addaudithook(refuse)
"""
    assert run(tmp_path, refusal + WITHOUT_COMPILING, NUMBA_CACHE_DIR=chosen) == 12


def test_kernels_without_their_source(tmp_path):
    """As in a frozen app, which has only bytecode."""
    package = tmp_path / "napari_ellipse_fit"
    package.mkdir()
    (package / "__init__.py").touch()
    shutil.copytree(
        Path(kernels.__file__).parent,
        package / "_jit",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    write(tmp_path, 2, 10)
    for source in list(tmp_path.rglob("*.py")):
        py_compile.compile(str(source), str(source.with_suffix(".pyc")))
        source.unlink()
    assert run(tmp_path, NUMBA_CACHE_DIR="cache") == 12
    assert run(tmp_path, WITHOUT_COMPILING, NUMBA_CACHE_DIR="cache") == 12


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:-9], lambda b: b[::-1]])
def test_a_damaged_cache_is_repaired(tmp_path, damage):
    write(tmp_path, 2, 10)
    run(tmp_path, NUMBA_CACHE_DIR="cache")
    files = [path for path in tmp_path.glob("cache/**/*") if path.is_file()]
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    assert run(tmp_path, NUMBA_CACHE_DIR="cache") == 12
    mended = [path.stat().st_mtime_ns for path in files]
    assert run(tmp_path, NUMBA_CACHE_DIR="cache") == 12
    assert [path.stat().st_mtime_ns for path in files] == mended
    assert min(path.stat().st_size for path in files) > 1000


@pytest.mark.skipif(os.name == "nt", reason="it needs a limit on the size of files")
def test_a_full_quota(tmp_path):
    write(tmp_path, 2, 10)
    limit = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (500, 500)); "
    assert run(tmp_path, limit + CALL, NUMBA_CACHE_DIR="cache") == 12
    assert not [path for path in tmp_path.glob("cache/**/*") if path.is_file()]


def test_first_runs_at_once_each_keep_their_own_code(tmp_path):
    write(tmp_path, 2, 10)
    calls = [f"import outer; print(int(outer.f({x})))" for x in ("1", "2.5", "True")]
    with ThreadPoolExecutor() as pool:
        for _ in "12":
            results = pool.map(partial(run, tmp_path, NUMBA_CACHE_DIR="cache"), calls)
            assert list(results) == [12, 15, 12]
    assert len(list(tmp_path.glob("cache/**/outer*.nbc"))) == 3


def test_nowhere_to_cache(tmp_path):
    """A file in each folder's place stops even root from writing there."""
    write(tmp_path, 2, 10)
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    names = "HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"
    assert run(tmp_path, **dict.fromkeys(names, str(blocked))) == 12
    assert not list(tmp_path.glob("**/*.nbc"))


def test_compiled_and_loaded_code_agree_to_the_bit(tmp_path):
    code = (
        "import numpy as np, napari_ellipse_fit as nef; "
        "t = np.random.default_rng(0).random(5000) * 6; "
        "points = np.c_[np.cos(t), 2 * np.sin(t) + np.cos(9 * t) / 20]; "
        "print(nef.measure_points(points, np.arange(5000) % 47).to_csv())"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", code]
    fresh, loaded = (subprocess.check_output(command, env=environment) for _ in "12")
    assert fresh == loaded


def test_kernels_still_compile_if_numba_s_internals_change(tmp_path):
    write(tmp_path, 2, 10)
    broken = (
        "import napari_ellipse_fit._jit.linking as k; del k._Unoptimised.__init__; "
    )
    assert run(tmp_path, broken + CALL, NUMBA_CACHE_DIR="cache") == 12


def test_without_compiling_uses_only_the_kernels_that_are_loaded(tmp_path):
    write(tmp_path, 2, 10)
    code = """
import sys, outer
from napari_ellipse_fit._jit.kernels import without_compiling
with without_compiling():
    assert outer.f(2**70) == 2**71 + 10 and "numba" not in sys.modules
outer.f(1)
with without_compiling():
    print(outer.f(2**62))
"""
    assert run(tmp_path, code, NUMBA_CACHE_DIR="cache") == -(2**63) + 10


def both_ways(points, **options):
    with without_compiling(always=True):
        plain = measure_points(points, **options)
    return plain, measure_points(points, **options)


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("case", NOISY_ARCS)
def test_uncompiled_kernels_give_the_same_rows(case, method):
    ellipse, _, arc, noise = NOISY_ARCS[case]
    points = arc_points(ellipse, 12, arc, noise / 3).T
    pd.testing.assert_frame_equal(*both_ways(points, method=method), rtol=1e-7)


@given(
    st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 3, 1e200, np.nan])] * 2), max_size=9)
)
def test_uncompiled_kernels_fail_on_the_same_points(points):
    plain, compiled = both_ways(np.reshape(points, (-1, 2)))
    assert (
        plain["status"].eq("failed").tolist()
        == compiled["status"].eq("failed").tolist()
    )


def test_other_processes_compile_all_that_a_search_needs(tmp_path):
    """The progress moves on meanwhile. A second run starts none of them."""
    code = """
import numpy as np, napari_ellipse_fit as nef
from napari_ellipse_fit._jit import compiling
from numba.core import event
shares, started, start = [], [], compiling.subprocess.Popen
compiling.subprocess.Popen = lambda *a, **k: started.append(a) or start(*a, **k)
disc = np.hypot(*np.mgrid[-20:20, -20:20]) < 9
with event.install_recorder("numba:compile") as own:
    table = nef.find_ellipses(disc, progress=shares.append)
assert len(table) == 1 and not own.buffer
assert shares == sorted(shares) and shares[-1] == 1
print(len(started))
"""
    assert run(tmp_path, code, NUMBA_CACHE_DIR=str(tmp_path)) == 3
    assert run(tmp_path, code, NUMBA_CACHE_DIR=str(tmp_path)) == 0


def test_the_progress_is_the_mean_of_the_working_processes(monkeypatch):
    """The clock is replaced: each pause is one step of two made-up processes."""
    children = {name: SimpleNamespace(fraction=0, is_working=True) for name in "ab"}
    steps = iter([(0.5, 0), (1, 0.5), (1, 1)])

    def pause(_):
        for child, fraction in zip(children.values(), next(steps), strict=True):
            child.fraction, child.is_working = fraction, fraction < 1

    monkeypatch.setattr(compiling, "_children", children)
    monkeypatch.setattr(compiling, "time", SimpleNamespace(sleep=pause))
    shares = []
    compiling.wait_for("ab", shares.append)
    assert shares == [0, 0.25, 0.75]


def kernels_called_from_python():
    """By reading the source: those that some function other than a kernel names."""
    package = Path(napari_ellipse_fit.__file__).parent
    called = set()
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        if "plugin" in parts or "io" in parts or parts[-1] == "__main__":
            continue
        module = importlib.import_module(".".join(parts))
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            own = getattr(module, getattr(node, "name", ""), None)
            if isinstance(own, kernels.Kernel):
                assert any(path in package.glob(p) for p in compiling._WITH_KERNELS)
                continue
            names = (each.id for each in ast.walk(node) if isinstance(each, ast.Name))
            values = (getattr(module, name, None) for name in names)
            called |= {each for each in values if isinstance(each, kernels.Kernel)}
    return called


def test_the_compile_command_runs_every_kernel(monkeypatch):
    called, call = set(), kernels.Kernel.__call__

    def recorded(kernel, *arguments):
        called.add(kernel)
        return call(kernel, *arguments)

    monkeypatch.setattr(kernels.Kernel, "__call__", recorded)
    groups = {*compiling.OPTIONAL_GROUPS}.union(*compiling.KERNEL_GROUPS.values())
    assert groups == {*warm_up.WARM_UPS}
    for function, _ in warm_up.WARM_UPS.values():
        function()
    wanted = kernels_called_from_python()
    assert len(wanted) > 25
    # The confidence band runs this one without compiling it.
    assert {each.__name__ for each in wanted - called} == {"student_95"}


def test_nothing_is_compiled_after_the_compile_command(tmp_path):
    """That also needs each kernel to be compiled for the types that it is given."""
    code = """
import warnings, numpy as np, napari_ellipse_fit as nef
from numba.core import event
from napari_ellipse_fit.cli import main
main(["compile"], standalone_mode=False)
warnings.simplefilter("ignore")
radius = np.hypot(*np.mgrid[-30:30, -30:30])
mask = np.hstack([radius[:, :42], radius[:, 18:]]) < 14
noisy = np.random.default_rng(0).normal(30 + 100 * mask, 3)
stack = np.pad([mask[:, :42]] * 7, 4)
points = np.argwhere(abs(radius - 20) < 0.5)
with event.install_recorder("numba:compile") as compiled:
    nef.fit_ellipse(*points.T, robust=True).ellipse.distance(0, 0)
    nef.measure_points(points, "auto")
    for kind in "u1", "u2", "i4", "f4", "f8":
        image = noisy.astype(kind)
        nef.measure_labels(mask.astype(kind), split=True, robust=True)
        nef.measure_labels(mask.astype(kind), method="moments")
        nef.measure_image(image, split=True)
        table = nef.find_ellipses(image)
        nef.measure_rings(nef.measure_intensity(table, image), 100 - abs(image - 80.0))
        nef.measure_ellipsoids(stack.astype(kind))
        nef.find_ellipsoids((100 * stack).astype(kind))
names = {each.data["dispatcher"].py_func.__name__ for _, each in compiled.buffer}
assert not names, names
print(0)
"""
    assert run(tmp_path, code) == 0
