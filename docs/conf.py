"""Sphinx's settings. ``tox -e docs`` builds the site in build/docs."""

import re
from importlib.metadata import version as version_of

from docutils import nodes

project = "napari-ellipse-fit"
author = "the napari-ellipse-fit contributors"
copyright = f"2026, {author}"
release = version_of(project)

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
html_title = f"{project} {release}"

# Links to headings then work in the same way as on GitHub.
myst_heading_anchors = 3

# In a docstring, `name` is a link if that is a public name, and otherwise code.
default_role = "py:obj"
autodoc_typehints = "none"  # The docstrings give the types.
add_module_names = False
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def shorten_citations(app, doctree, page):
    """numpydoc makes each citation unique with a hash, and leaves that in the text."""
    for text in [*doctree.findall(nodes.Text)]:
        if match := re.fullmatch(r"\[R[0-9a-f]+-(\d+)\]", text):
            text.parent.replace(text, nodes.Text(f"[{match[1]}]"))


def setup(app):
    app.connect("doctree-resolved", shorten_citations)
