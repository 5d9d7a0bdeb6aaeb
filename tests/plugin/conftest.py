import threading

import pytest
from virtual_display import start_display
from widget_driver import Driver


def pytest_itemcollected(item):
    """Making a viewer takes over a second."""
    if "make_napari_viewer" in item.fixturenames:
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def lack_of_gl():
    return start_display()


@pytest.fixture(scope="session")
def qapp_args(lack_of_gl):
    """pytest-qt asks for these before it makes the application."""
    return ["tests"]


@pytest.fixture(autouse=True)
def data_folder(tmp_path_factory, monkeypatch, lack_of_gl):
    """No test is offered the recovery copies of another, or of the user."""
    folder = tmp_path_factory.mktemp("data")
    monkeypatch.setenv("ELLIPSE_FIT_DATA_DIR", str(folder))
    return folder


@pytest.fixture
def gl(lack_of_gl):
    """For tests that show an image or click on the canvas."""
    if lack_of_gl:
        pytest.skip(lack_of_gl)


@pytest.fixture
def app(make_napari_viewer, qtbot):
    """A viewer with the widget open."""
    yield from _driven(make_napari_viewer(), qtbot)


@pytest.fixture
def screen(gl, make_napari_viewer, qtbot):
    """The same on a laptop's screen, for real mouse and key events."""
    viewer = make_napari_viewer(show=True)
    viewer.window.set_geometry(0, 0, 1366, 768)
    yield from _driven(viewer, qtbot)


def _driven(viewer, qtbot):
    yield Driver(viewer, qtbot)
    qtbot.waitUntil(
        lambda: all(thread.name != "ellipse-fit" for thread in threading.enumerate()),
        timeout=200_000,
    )
