"""A setting is declared once, and the front ends follow."""

import inspect

import pytest

import napari_ellipse_fit as package
from napari_ellipse_fit.cli.app import main
from napari_ellipse_fit.measure.settings import Settings, departures, settings_of

FUNCTIONS = {
    "points": package.measure_points,
    "labels": package.measure_labels,
    "image": package.measure_image,
    "find": package.find_ellipses,
}


@pytest.mark.parametrize("source", FUNCTIONS)
def test_every_setting_is_an_argument_and_a_flag(source):
    arguments = inspect.signature(FUNCTIONS[source]).parameters
    flags = {flag for each in main.commands[source].params for flag in each.opts}
    for setting in settings_of(source):
        assert setting.flag in flags
        if setting.name != "ellipsoids":  # That one has a function of its own.
            assert arguments[setting.name].default == setting.default


def test_lengths_follow_the_unit_and_pixels_do_not():
    settings = Settings.of(
        "image", {"robust": True, "outlier_distance": 3, "smooth": 2}
    )
    arguments = settings.magnified(0.5).arguments("image")
    assert (arguments["outlier_distance"], arguments["smooth"]) == (1.5, 2)
    ranged = Settings.of("find", {"diameter": (10, 30)}).magnified(0.1)
    assert ranged.finding.diameter == (1, 3)


def test_departures_are_in_the_words_of_the_controls():
    settings = Settings.of("find", {"dark_objects": True, "diameter": (10, 30)})
    words = departures("find", settings.arguments("find"))
    assert words == "Objects: dark, Diameter: 10-30"
    assert departures("image", Settings().arguments("image")) == ""
