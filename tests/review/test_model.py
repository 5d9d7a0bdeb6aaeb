"""An image's model under random edits, with no window."""

import itertools
import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from synthetic import PARAMETERS, label_grid
from true_ellipsoids import stack
from widget_shapes import box, ring

import napari_ellipse_fit as nef
from napari_ellipse_fit.measure.shapes.drawn import Shape
from napari_ellipse_fit.review import edits
from napari_ellipse_fit.review.model import Change, ImageModel
from napari_ellipse_fit.review.recovery import Recovery
from napari_ellipse_fit.review.saved import as_table, clicks_of, reopened
from napari_ellipse_fit.review.space import Space
from napari_ellipse_fit.review.state import Filter
from napari_ellipse_fit.review.version import Measurement, new_id

LABELS, TRUTH = label_grid(3, 4)


def measurement(order=None, source="find"):
    """As a search gives it: in any order of numbers, and every third row in doubt."""
    table = nef.measure_labels(LABELS)
    table.loc[::3, ["status", "flags"]] = "check", "poor_fit"
    if order is not None:
        table = table.take(order).assign(label=np.arange(1, 13))
    table.attrs["ellipse_fit"]["source"] = source
    return Measurement(table, Space.from_record(table.attrs["ellipse_fit"]))


def measured(new=None):
    model = ImageModel()
    model.apply(edits.Measure(new or measurement(), is_step=False))
    return model


class User:
    """Works on the twelve objects, and knows by itself which of them should count."""

    def __init__(self, seed):
        self.rng, self.model = np.random.default_rng(seed), measured()
        self.groups, self.numbers = {}, itertools.count(100)
        self.wanted = set(range(12))

    def objects(self):
        centres = self.model.state.table[["center_x", "center_y"]].to_numpy()
        distances = np.linalg.norm(centres[:, None] - TRUTH[:, :2], axis=2)
        return distances.argmin(axis=1)

    def act(self):
        rng, state, objects = self.rng, self.model.state, self.objects()
        at = rng.integers(len(objects))
        row_id, its = int(state.table.index[at]), objects[at]
        x, y, a, b, _ = TRUTH[its]
        kind = rng.choice(["delete", "reshape", "click", "accept", "find", "look"])
        is_clicked = row_id in clicks_of(state.version)
        if kind == "delete" and len(objects) > 3 and not is_clicked:
            self.wanted.remove(its)
            return edits.Delete([row_id])
        if kind == "reshape" and not is_clicked:
            return edits.Draw({row_id: Shape(box(y, x, b, a) + rng.normal(size=2))})
        if kind == "click" and row_id not in state.shapes:
            self.groups[next(self.numbers),] = ring(TRUTH[its], noise=0.2, rng=rng)
            self.model.apply(edits.RecordExternalChange(Switch()))
            return edits.Click("points", self.groups)
        if kind == "accept":
            return edits.Accept(state.table.index[rng.random(len(objects)) < 0.3])
        if kind == "find":
            return edits.Measure(measurement(rng.permutation(12)))
        return edits.Select([row_id])

    def work(self, steps=14):
        for _ in range(steps):
            self.model.apply(self.act())
            yield self.model.state


@dataclass
class Switch:
    """Stands for something outside, and counts how often it was put back."""

    swaps: int = 0

    def swap(self):
        self.swaps += 1
        return self


def assert_same(one, other):
    first, second = (t.sort_values("label", ignore_index=True) for t in (one, other))
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize("seed", range(8))
def test_each_wanted_object_is_counted_once(seed):
    user = User(seed)
    for state in user.work():
        assert sorted(user.objects()) == sorted(user.wanted)
        assert state.table["label"].is_unique


@pytest.mark.parametrize("seed", range(6))
def test_undoing_all_gives_the_start_and_redoing_all_the_end(seed):
    user = User(seed)
    model, start = user.model, user.model.state.table
    *_, end = user.work()
    assert end.version.n_edits
    while model.can_undo:
        model.undo()
    pd.testing.assert_frame_equal(model.state.table, start)
    assert not model.state.is_unsaved
    while model.can_redo:
        model.redo()
    pd.testing.assert_frame_equal(model.state.table, end.table)


@pytest.mark.parametrize(("seed", "suffix"), [*enumerate([".csv"] * 4 + [".xlsx"] * 2)])
def test_saving_and_reopening_gives_the_same_model(seed, suffix, tmp_path):
    *_, state = User(seed).work()
    nef.write_table(as_table(state), tmp_path / f"a{suffix}")
    table = nef.read_table(tmp_path / f"a{suffix}")
    again = reopened(table, Space.from_record(table.attrs["ellipse_fit"]))
    pd.testing.assert_frame_equal(as_table(again), as_table(state))
    assert (again.version.n_edits, again.is_unsaved) == (state.version.n_edits, False)
    points = (
        sorted(p.tolist() for p in clicks_of(s.version).values())
        for s in (state, again)
    )
    assert next(points) == next(points)
    for edit in edits.Discard(), edits.Measure(measurement()):
        assert_same(edit.applied(again).table, edit.applied(state).table)


@pytest.mark.parametrize("seed", range(4))
def test_a_recovery_copy_gives_a_new_measurement_the_same_edits(
    seed, monkeypatch, tmp_path
):
    monkeypatch.setenv("ELLIPSE_FIT_DATA_DIR", str(tmp_path))
    user = User(seed)
    lost = Recovery(user.model, lambda: "image")
    *_, state = user.work()
    lost.flush()
    assert lost.offered() is None
    assert Recovery(measured(), lambda: "another image").offered() is None

    model = measured()
    recovery = Recovery(model, lambda: "image")
    recovery.restore(recovery.offered())
    columns = [*PARAMETERS, "status", "semi_major_se"]
    found, expected = (
        s.table[columns].sort_values("center_x") for s in (model.state, state)
    )
    pd.testing.assert_frame_equal(found, expected.set_axis(found.index))
    assert model.state.version.n_edits == state.version.n_edits
    assert (recovery.offered(), len([*tmp_path.rglob("*.json")])) == (None, 1)
    model.apply(edits.MarkSaved(model.state.version))
    recovery.flush()
    assert not [*tmp_path.rglob("*.json")]


def test_recovering_edits_that_are_there_already_doubles_nothing():
    user = User(1)
    *_, state = user.work()
    user.model.apply(edits.Recover(reopened(as_table(state), state.space).version))
    assert sorted(user.objects()) == sorted(user.wanted)


def test_a_copy_that_is_damaged_or_cannot_be_written_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("ELLIPSE_FIT_DATA_DIR", str(tmp_path))
    model = measured()
    recovery = Recovery(model, lambda: "image")
    model.apply(edits.Delete(model.state.table.index[:1]))
    recovery.flush()
    (path,) = tmp_path.rglob("*.json")
    path.write_text(json.dumps({"rows": 3}))
    other = Recovery(measured(), lambda: "image")
    with pytest.raises(ValueError, match="is damaged"):
        other.restore(other.offered())
    path.unlink()
    path.parent.rmdir()
    path.parent.touch()
    model.apply(edits.Delete(model.state.table.index[:1]))
    recovery.flush()
    assert "recovery" in recovery.problem


def test_each_edit_sends_one_signal_and_a_refused_one_none():
    model, heard = measured(), []
    model.changed.connect(heard.append)
    first = int(model.state.table.index[0])
    for edit in edits.Select([first]), edits.Sort("area"), edits.Delete([first]):
        model.apply(edit)
    model.undo()
    step = Change.ROWS | Change.STEP
    assert heard == [Change.SELECTION, Change.ORDER, step | Change.SELECTION, step]
    model.apply(edits.SetFilter(Filter(("failed",))))
    with pytest.raises(
        ValueError, match="no more rows need a review among those shown"
    ):
        model.apply(edits.SelectNext())
    assert len(heard) == 5


def test_the_next_row_to_check_follows_the_last_whatever_became_of_that():
    model, seen = measured(), []
    model.apply(edits.Sort("label", ascending=False))
    for verdict in None, edits.Delete, edits.Accept, None, None, None:
        model.apply(edits.SelectNext())
        state = model.state
        seen += state.table.loc[state.selected, "label"].tolist()
        if verdict:
            model.apply(verdict(state.selected))
    assert seen == [10, 7, 4, 1, 10, 1]


def test_a_row_stays_accepted_only_while_it_is_what_was_seen():
    model = measured()
    model.apply(edits.Accept(model.state.table.index[:7]))
    table = model.state.table
    assert table.loc[table["accepted"], "label"].tolist() == [1, 4, 7]
    assert (
        table.loc[table["accepted"], ["status", "flags"]].values.tolist()
        == [["ok", "poor_fit"]] * 3
    )
    new = measurement()
    new.table.loc[0, "semi_major"] *= 1.1
    new.table.loc[3, "flags"] = "short_arc"
    model.apply(edits.Measure(new))
    assert model.state.table.query("status == 'check'")["label"].tolist() == [
        1,
        4,
        10,
    ]


def test_a_search_numbers_its_objects_around_those_of_the_user():
    nothing = measurement()
    model = measured(nothing._replace(table=nothing.table[:0]))
    groups = {(2,): ring((300, 30, 9, 6, 0)), (5,): ring(TRUTH[11])}
    model.apply(edits.Click("points", groups))
    model.apply(edits.Measure(measurement()))
    labels = model.state.table["label"].tolist()
    assert labels == [1, 3, 4, *range(6, 14), 2, 5]


@pytest.mark.parametrize(
    ("share", "shift", "count"), [(0.8, 0, 13), (0.96, 0, 12), (0.55, 0.4, 12)]
)
def test_the_inner_edge_of_a_ring_is_no_second_attempt_at_the_outer(
    share, shift, count
):
    model, (x, y, a, b, phi) = measured(), TRUTH[0]
    inner = (
        x + shift * a * np.cos(phi),
        y + shift * a * np.sin(phi),
        share * a,
        share * b,
        phi,
    )
    model.apply(edits.Click("points", {(1,): ring(inner)}))
    assert len(model.state.table) == count


def test_a_removed_table_comes_back_with_its_edits_and_what_lies_outside():
    model, switch = measured(), Switch()
    with model.one_step():
        model.apply(edits.Draw({new_id(): Shape(box(200, 9, 4, 5))}))
        model.apply(edits.RecordExternalChange(switch))
    edited = model.state.table
    model.apply(edits.Clear())
    assert not model.state.has_table
    model.undo()
    pd.testing.assert_frame_equal(model.state.table, edited)
    model.undo()
    assert (len(model.state.table), switch.swaps, model.can_undo) == (
        12,
        1,
        False,
    )


@pytest.mark.filterwarnings("ignore:Voxels are assumed to be cubes")
def test_ellipsoids_are_edited_and_saved_alike():
    table = nef.measure_ellipsoids(stack((1, 2, 2))[0])
    table.loc[1, ["status", "flags"]] = "check", "poor_fit"
    space = Space.from_record(table.attrs["ellipse_fit"])
    model = measured(Measurement(table, space))
    model.apply(edits.Delete(model.state.table.index[:1]))
    model.apply(edits.SelectNext())
    model.apply(edits.Accept(model.state.selected))
    again = ImageModel(reopened(as_table(model.state), space))
    again.apply(edits.Measure(Measurement(table, space)))
    assert again.state.table["accepted"].tolist() == [True, False, False]
    again.apply(edits.Discard())
    assert_same(again.state.table, table)


def test_it_imports_neither_napari_nor_qt():
    code = (
        "import sys, napari_ellipse_fit.review.recovery;"
        "print({'napari', 'qtpy', 'PyQt6', 'magicgui'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
