"""Learning from examples. It takes far fewer steps here than for a user."""

import pickle
import zipfile
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from learning_scenes import table_of, walled_among_solid
from scenes import label_image, lattice, render
from synthetic import PARAMETERS

from napari_ellipse_fit import find_ellipses, learn_examples, measure_labels
from napari_ellipse_fit.finder.learning import fine_tuning as learning
from napari_ellipse_fit.finder.learning.backpropagation import backpropagate
from napari_ellipse_fit.finder.learning.targets import loss_gradients, targets_of
from napari_ellipse_fit.finder.network.inference import shipped_weights
from napari_ellipse_fit.finder.network.layers import INPUTS, weight_shapes
from napari_ellipse_fit.finder.search.levels import network_of
from napari_ellipse_fit.measure.images import learning as training_images

pytestmark = pytest.mark.slow

SAVED = Path(__file__).parents[1] / "data" / "examples_1.npz"
IMAGE, WANTED = walled_among_solid(10)


@pytest.fixture
def steps(monkeypatch):
    return lambda count: monkeypatch.setattr(learning, "STEPS", count)


def assert_rows(table, ellipses, within=0.3):
    assert len(table) == len(ellipses)
    found = table[PARAMETERS].to_numpy()
    away = np.linalg.norm(found[:, None, :2] - ellipses[:, :2], axis=2)
    np.testing.assert_allclose(found[away.argmin(0), :4], ellipses[:, :4], atol=within)


def test_the_gradients_are_those_of_finite_differences():
    rng, shipped = np.random.default_rng(0), shipped_weights()
    start = [shipped[name].astype(float) for name in weight_shapes()]
    inputs, mix = rng.normal(size=(2, 32, 16, INPUTS)), rng.normal(size=(2, 16, 8, 6))

    def outputs_at(parameters):
        seen = []
        backpropagate(
            parameters, inputs, lambda outputs: seen.append(outputs) or 0 * mix
        )
        return seen[0]

    forward = network_of(None)(inputs[1].astype(np.float32))
    np.testing.assert_allclose(outputs_at(start)[1], forward, atol=1e-3)
    for k, slope in enumerate(backpropagate(start, inputs, lambda _: mix.copy())):
        step = 1e-8 * rng.normal(size=slope.shape)
        moved = [[*start[:k], start[k] + s, *start[k + 1 :]] for s in (step, -step)]
        change = ((outputs_at(moved[0]) - outputs_at(moved[1])) * mix).sum() / 2
        assert (slope * step).sum() == pytest.approx(change, rel=1e-4)


def test_the_loss_is_least_at_the_targets():
    targets = targets_of(WANTED, np.ones((96, 96), np.float32), 96)
    outputs = targets[..., :6].copy()
    probability = outputs[..., 0].astype(float).clip(1e-9, 1 - 1e-9)
    outputs[..., 0] = np.log(probability / (1 - probability))
    assert abs(loss_gradients(outputs, targets)).max() < 1e-9
    inside = targets[..., 0] > 0.5
    assert inside.any()
    assert (loss_gradients(outputs + 0.01, targets)[inside][:, 1:] > 0).all()


def test_loose_examples_choose_the_objects_but_not_their_sizes(steps, tmp_path):
    steps(70)
    images, wanted = zip(*map(walled_among_solid, range(3)), strict=True)
    tables = [table_of(each * [1, 1, 1.25, 1.25, 1]) for each in wanted]
    done = []
    examples = learn_examples(images, tables, progress=done.append)
    assert done == sorted(done)
    assert done[-1] == 1
    assert "15 objects in 3 images" in repr(examples)

    assert len(find_ellipses(IMAGE)) > 6
    table = find_ellipses(IMAGE, examples=examples)
    assert_rows(table, WANTED)
    assert (table["status"] == "ok").all()
    assert table["area"].mean() == pytest.approx(np.pi * 14 * 10, rel=0.01)
    clicked = find_ellipses(IMAGE, seeds=WANTED[:, 1::-1], examples=examples)
    assert_rows(clicked, WANTED)

    examples.save(path := tmp_path / "walls")
    for given in path, pickle.loads(pickle.dumps(examples)):
        again = find_ellipses(da.from_array(IMAGE, 70), examples=given)
        pd.testing.assert_frame_equal(again, table, check_exact=True)
        record = again.attrs["ellipse_fit"]["examples"]
        assert record == {"digest": examples.digest, "images": 3, "objects": 15}


@pytest.mark.parametrize("edge", [1, 0.7])
def test_the_edge_is_the_one_that_the_examples_lie_on(steps, edge):
    steps(20)
    scenes = []
    for seed in range(2):
        outer, shape = lattice(3, 3, (22, 18), pitch=60, rng=seed)
        inner = render(outer * [1, 1, 0.7, 0.7, 1], shape)
        image = render(outer, shape, noise=0.02, rng=seed) - inner
        scenes.append((image, outer * [1, 1, edge, edge, 1]))
    (training_pair, drawn), (image, wanted) = scenes
    examples = learn_examples([training_pair], [table_of(drawn)])
    assert_rows(find_ellipses(image, examples=examples), wanted)


def test_a_loose_outline_means_the_object_and_not_its_halo(steps):
    steps(1)
    ellipses, shape = lattice(2, 3, (30, 24), pitch=90)
    halos = render(ellipses * [1, 1, 1.25, 1.25, 1], shape, noise=0.01)
    image = 0.3 * halos - render(ellipses, shape)
    examples = learn_examples([image], [table_of(ellipses * [1, 1, 1.14, 1.14, 1])])
    assert_rows(find_ellipses(image, examples=examples), ellipses)


def test_beyond_a_region_nothing_is_taught(steps, monkeypatch):
    steps(80)
    monkeypatch.setattr(training_images, "_MOST_PIXELS", 300**2)
    image, wanted = walled_among_solid(0)
    slide = da.from_array(np.tile(image, (8, 8)), 500)
    corner = np.multiply(image.shape, 5)
    box = corner + np.multiply(image.shape, [(0, 0), (0, 1), (1, 1), (1, 0)])
    table = table_of(wanted + np.append(corner[::-1], [0, 0, 0]))
    examples = learn_examples([slide], [table], region=[box])
    assert examples.report.after == 1
    assert_rows(find_ellipses(IMAGE, examples=examples), WANTED)


def test_a_known_kind_is_not_forgotten_and_a_seed_repeats(steps):
    steps(6)
    ellipses, shape = lattice(2, 3, (70, 55), pitch=170)
    stack = np.stack([np.zeros(shape), render(ellipses, shape, noise=0.03)])
    labels = np.stack([np.zeros(shape, int), label_image(ellipses, shape)])
    table = measure_labels(labels, spacing=0.2, unit="µm")
    first, again, other = (learn_examples([stack], [table], seed=s) for s in (0, 0, 1))
    assert first == again != other
    assert first.report.after == 1
    smaller, shape = lattice(2, 3, (24, 18), pitch=70)
    dark = 1 - render(smaller, shape, noise=0.03)
    assert_rows(find_ellipses(dark, examples=first), smaller)


def test_a_colour_is_learned_beside_an_empty_image_and_gaps(steps):
    steps(60)

    def scene(seed):
        ellipses, shape = lattice(3, 4, (14, 10), pitch=44, rng=seed)
        is_red = np.random.default_rng(seed).permutation(12) < 5
        red, blue = (render(ellipses[k], shape, noise=0.03) for k in (is_red, ~is_red))
        return np.dstack([red, (red + blue) / 2, blue]), ellipses[is_red]

    (first, a), (second, b), (image, wanted) = map(scene, range(3))
    second[:3] = np.nan
    empty = render([], (70, 90), noise=0.03)
    examples = learn_examples([first, second, empty], [*map(table_of, (a, b, a[:0]))])
    assert_rows(find_ellipses(image, examples=examples), wanted)


def test_contradictory_and_too_few_examples_are_warned_of(steps):
    steps(20)
    everything = lattice(3, 4, (14, 10), pitch=44, rng=10)[0]
    halves = [table_of(everything[k::3]) for k in range(3)]
    with pytest.warns(UserWarning, match="image .* contradict each other"):
        learn_examples([IMAGE] * 3, halves)
    steps(1)
    one, shape = lattice(1, 1)
    with pytest.warns(UserWarning, match="1 object in 1 image: too few"):
        learn_examples([render(one, shape, noise=0.02)], [table_of(one)])


def test_progress_can_cancel():
    with pytest.raises(ZeroDivisionError):
        learn_examples(
            [IMAGE], [table_of(WANTED)], progress=lambda d: d > 0.1 and 1 / 0
        )


@pytest.mark.parametrize(
    ("images", "tables", "message"),
    [
        ([IMAGE], [], "a table for each image"),
        ([], [], "nothing to learn from"),
        ([IMAGE], [table_of(WANTED[:0])], "nothing to learn from"),
        ([IMAGE], [WANTED], "image 1: its table must be a DataFrame"),
        ([IMAGE[:30, :30]], [table_of(WANTED)], "image 1: its table is of another"),
        ([np.stack([IMAGE] * 2)], [table_of(WANTED)], "its table is of another image"),
        ([0 * IMAGE], [table_of(WANTED)], "its pixels are all alike"),
        ([IMAGE], [table_of(WANTED).assign(unit="µm")], "lost its pixel size"),
    ],
)
def test_bad_examples_are_refused(images, tables, message):
    with pytest.raises(ValueError, match=message):
        learn_examples(images, tables)


def test_a_table_of_a_region_needs_that_region():
    table = find_ellipses(IMAGE, region=np.indices(IMAGE.shape)[1] < 90)
    with pytest.raises(ValueError, match="measured within a mask"):
        learn_examples([IMAGE], [table])


def test_a_file_of_the_first_format_gives_its_rows(monkeypatch):
    monkeypatch.delattr("napari_ellipse_fit.finder.search.levels.shipped_weights")
    assert_rows(find_ellipses(IMAGE, examples=SAVED), WANTED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ellipse_fit_examples": 2}, "upgrade"),
        ({"ellipse_fit_examples": None}, "not a file of examples"),
        ({"weights_3": np.zeros((3, 3))}, "'weights_3' is missing or wrong"),
        ({"bias_0": np.full(24, np.nan)}, "'bias_0' is missing or wrong"),
        ({"traits": [99, 1, 1, 2, 0.5, 0, 1]}, "'traits' is missing or wrong"),
        ({"report": np.array([print], object)}, "damaged"),
        ({"padding": np.zeros(3_000_000)}, "over the limit of 16 MB"),
    ],
)
def test_a_file_is_checked(change, message, tmp_path):
    with np.load(SAVED, allow_pickle=False) as file:
        arrays = {k: v for k, v in (dict(file) | change).items() if v is not None}
    np.savez_compressed(tmp_path / "a.npz", **arrays)
    with pytest.raises(ValueError, match=f"a.npz: .*{message}"):
        find_ellipses(IMAGE, examples=tmp_path / "a.npz")


def test_other_files_are_refused(tmp_path):
    (tmp_path / "cut").write_bytes(SAVED.read_bytes()[:100_000])
    with zipfile.ZipFile(tmp_path / "rois", "w") as archive:
        archive.writestr("1.roi", "Iout")
    for name in "cut", "rois":
        with pytest.raises(ValueError, match="damaged, or is not a file of examples"):
            find_ellipses(IMAGE, examples=tmp_path / name)
    with pytest.raises(ValueError, match="the result of learn_examples"):
        find_ellipses(IMAGE, examples=[IMAGE])
