"""Whatever happens while a fit runs."""

import threading

import dask.array
import pytest
from synthetic import label_grid
from widget_driver import ring

from napari_ellipse_fit.plugin import measuring_steps


class Gate:
    """Holds up the reading of a lazy stack in any thread but the viewer's."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()
        self.reads, self.error = 0, None

    def read(self, block, block_id):
        if block_id[0] >= 20:
            self.reached.set()
            self.opened.wait(200)
            self.reads += 1
            if self.error:
                raise self.error
        return block


@pytest.fixture
def gate(app):
    """A fit that is under way, and stuck a quarter through."""
    gate = Gate()
    stack = dask.array.from_array(label_grid(1, 1)[0][None].repeat(80, 0), (1, 40, 40))
    app.viewer.add_points([[0, 0, 0]], name="first")  # So that plane 0 is in view.
    app.viewer.add_labels(stack.map_blocks(gate.read, meta=stack._meta), name="slow")
    app.widget.fit()
    app.until(gate.reached.is_set)
    yield gate
    gate.opened.set()


def finish(app, gate):
    gate.opened.set()
    app.until(lambda: all(t.name != "ellipse-fit" for t in threading.enumerate()))
    app.qtbot.wait(20)


def test_progress_and_cancel(app, gate):
    app.until(lambda: app.widget.progress.native.value() > 0)
    assert not app.shows(app.widget.fit_button)
    app.widget.cancel_button.native.click()
    assert app.message == "Cancelled."
    assert app.shows(app.widget.fit_button)
    finish(app, gate)
    assert gate.reads < 60
    assert app.names == ["first", "slow"]
    assert app.fit().nshapes == 80


def test_removing_the_source(app, gate):
    app.viewer.layers.remove("slow")
    finish(app, gate)
    assert app.names == ["first"]
    assert app.widget.source.value.name == "first"


def test_renaming_the_source(app, gate):
    app.viewer.layers["slow"].name = "new"
    finish(app, gate)
    assert app.names == ["first", "new", "new ellipses"]
    app.viewer.layers["new"].name = "newer"
    assert app.names == ["first", "newer", "newer ellipses"]
    assert app.widget.source.native.currentText() == "newer"


def test_closing_the_widget(app, gate):
    app.close()
    finish(app, gate)
    assert app.names == ["first", "slow"]


def test_a_failing_read_is_a_message(app, gate):
    gate.error = RuntimeError("the disk is gone")
    finish(app, gate)
    assert "the disk is gone" in app.message
    assert app.shows(app.widget.fit_button)


def test_a_first_robust_live_fit_leaves_the_main_thread_free(app, monkeypatch):
    threads, run = [], measuring_steps.run

    def spy(*arguments):
        threads.append(threading.current_thread())
        return run(*arguments)

    monkeypatch.setattr(measuring_steps, "run", spy)
    monkeypatch.setattr("napari_ellipse_fit.plugin.warm_up._loaded", set())
    app.widget.robust.value = True
    app.viewer.add_points(name="p").add(ring((50, 50, 30, 10, 1)))
    app.until(lambda: "p ellipses" in app.names)
    assert threading.main_thread() not in threads


def test_removing_all_layers_with_overlays_present(app):
    app.fit_grid()
    app.widget.show_axes.value = True
    app.view.selectRow(0)
    assert len(app.names) == 5
    app.viewer.layers.clear()
    app.settle()
    assert app.widget.table is None
    assert app.view.model().rowCount() == 0
    app.widget.fit()
    assert "Choose a" in app.message


def test_the_canvas_survives_the_removal_of_the_ellipses(screen):
    layer, _ = screen.fit_grid()
    with_ellipses = screen.viewer.screenshot(flash=False)
    screen.qtbot.wait(100)
    screen.viewer.layers.remove(layer)
    for _ in range(3):
        screen.viewer.reset_view()
        screen.dock.window().update()
        screen.qtbot.wait(100)
    assert (screen.viewer.screenshot(flash=False) != with_ellipses).any()
