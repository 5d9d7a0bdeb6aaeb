"""Each public docstring stands alone, and its example runs."""

import doctest
import inspect
import re
import typing

import pytest

import napari_ellipse_fit as nef
from napari_ellipse_fit.analysis import conditions
from napari_ellipse_fit.finder.learning import fine_tuning

METHODS = "from_conic", "sample", "y_at", "x_at", "distance"
PUBLIC = {name: getattr(nef, name) for name in nef.__all__}
PUBLIC |= {f"Ellipse.{name}": getattr(nef.Ellipse, name) for name in METHODS}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isroutine(each)}


def sections(function):
    """numpydoc's sections by their titles."""
    _, *parts = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(function))
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_and_the_result_are_described(name):
    found, signature = sections(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    heads = re.findall(r"(?m)^(\w[\w, ]*) : \S.*\n    \S", found["Parameters"])
    described = [each for head in heads for each in head.split(", ")]
    assert described == [each for each in signature.parameters if each != "self"]
    assert ("Returns" in found) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_citation_has_its_reference(name):
    text = inspect.getdoc(PUBLIC[name])
    assert {*re.findall(r"\[(\d)\]_", text)} == {*re.findall(r"\.\. \[(\d)\]", text)}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_by_itself(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fine_tuning, "STEPS", 5)
    text = sections(PUBLIC[name])["Examples"]
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 1
    assert failed == 0


def test_the_examples_of_private_functions_run():
    assert doctest.testmod(conditions) == (0, 1)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if "plot" not in name])
def test_the_types_that_are_returned_are_exported(name):
    result = typing.get_type_hints(FUNCTIONS[name])["return"]
    if getattr(result, "__module__", "").startswith(nef.__name__):
        assert result in PUBLIC.values()
