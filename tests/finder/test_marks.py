"""Learning from a few marks, and adding to what was learned."""

from pathlib import Path

import numpy as np
import pytest
from learning_scenes import is_among, table_of, walled_among_solid
from scenes import lattice, render

from napari_ellipse_fit import find_ellipses, learn_examples
from napari_ellipse_fit.finder.examples import as_examples
from napari_ellipse_fit.finder.learning import fine_tuning

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "data" / "examples_1.npz"
IMAGE, WANTED = walled_among_solid(10)


@pytest.fixture(autouse=True)
def fewer_steps(monkeypatch):
    monkeypatch.setattr(fine_tuning, "STEPS", 200)


def marks(seeds, n_wanted, n_wrong):
    """Of the five walled objects of each image, and of its seven solid ones."""
    images, tables, rejected = [], [], []
    for seed in seeds:
        image, wanted = walled_among_solid(seed)
        found = find_ellipses(image)
        images.append(image)
        tables.append(table_of(wanted[:n_wanted]))
        rejected.append(found[~is_among(found, wanted)].iloc[:n_wrong])
    return images, tables, rejected


@pytest.fixture(scope="module")
def walled():
    images, tables, rejected = marks(range(3), 2, 3)
    return learn_examples(images, tables, rejected=rejected, complete=False)


def test_a_few_marks_choose_the_objects(walled):
    assert len(find_ellipses(IMAGE)) > 6
    assert (
        is_among(find_ellipses(IMAGE, examples=walled), WANTED).tolist() == [True] * 5
    )
    assert "Learned from 6 objects in 3 images" in repr(walled)


def test_unmarked_objects_are_not_taught_to_be_background():
    ellipses, shape = lattice(4, 5, (12, 9), pitch=40, rng=0)
    image = render(ellipses, shape, noise=0.05, rng=0)
    examples = learn_examples([image], [table_of(ellipses[:3])], complete=False)
    assert is_among(find_ellipses(image, examples=examples), ellipses).sum() == 20


def test_one_mark_in_each_image_does_not_mean_one_object_in_each(monkeypatch):
    monkeypatch.setattr(fine_tuning, "STEPS", 5)
    images, tables, _ = marks(range(3), 1, 0)
    assert not learn_examples(images, tables, complete=False).traits.lone


def test_new_marks_add_to_a_saved_file(walled, tmp_path):
    """The second image has no solid object, so only the file can say what they are."""
    walled.save(path := tmp_path / "walled.npz")
    ellipses, shape = lattice(2, 3, (17, 12), pitch=56, rng=4)
    insides = render(ellipses * [1, 1, 0.4, 0.4, 1], shape)
    image = render(ellipses, shape, noise=0.03, rng=4) - 0.8 * insides
    more = learn_examples(
        [image], [table_of(ellipses[:3])], complete=False, examples=path
    )
    assert is_among(find_ellipses(image, examples=more), ellipses).sum() == 6
    table = find_ellipses(IMAGE, examples=more)
    assert is_among(table, WANTED).tolist() == [True] * 5
    assert "1 image and earlier examples" in table.attrs["ellipse_fit"]["notes"][0]

    more.save(path)
    assert as_examples(path) == more
    assert "3 objects in 1 image, added to earlier examples" in repr(as_examples(path))


def test_the_released_file_keeps_its_digest_and_can_be_added_to(monkeypatch):
    monkeypatch.setattr(fine_tuning, "STEPS", 5)
    assert as_examples(RELEASED).digest == "5856d43ee36d5717"
    more = learn_examples(
        [IMAGE], [table_of(WANTED[:3])], complete=False, examples=RELEASED
    )
    assert more != as_examples(RELEASED)
    assert len(find_ellipses(IMAGE, examples=more)) == len(
        find_ellipses(IMAGE, examples=RELEASED)
    )


def test_an_image_with_only_rejected_rows_teaches_and_one_without_marks_does_not(
    monkeypatch,
):
    monkeypatch.setattr(fine_tuning, "STEPS", 5)
    images, tables, rejected = marks(range(3), 3, 2)
    tables[1:], rejected[2] = [tables[0].iloc[:0]] * 2, None
    examples = learn_examples(images, tables, rejected=rejected, complete=False)
    assert "3 objects in 2 images" in repr(examples)


def test_marks_may_lie_on_any_plane_of_a_stack(monkeypatch):
    monkeypatch.setattr(fine_tuning, "STEPS", 5)
    stack = np.stack([walled_among_solid(seed)[0] for seed in range(5)])
    found = find_ellipses(stack)
    wanted, wrong = found[found["axis_0"] == 3][:3], found[found["axis_0"] == 1][:2]
    examples = learn_examples([stack], [wanted], rejected=[wrong], complete=False)
    assert "3 objects in 1 image" in repr(examples)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rejected": [None, None]}, "got 2 for 1 image"),
        ({"rejected": ["a.csv"]}, "image 1: its table of rejected rows must be a Data"),
        ({"rejected": [table_of(WANTED * 50)]}, "rejected rows is of another image"),
        ({"complete": "no"}, "complete must be True or False"),
        ({"examples": 3}, "examples must be the result of learn_examples"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        learn_examples([IMAGE], [table_of(WANTED)], **options)


def test_rejected_rows_alone_are_not_enough():
    with pytest.raises(ValueError, match="no table has an ellipse"):
        learn_examples(
            [IMAGE], [table_of(WANTED[:0])], rejected=[table_of(WANTED)], complete=False
        )
