"""Sphinx's settings. Build the manual with `sphinx-build -W docs build/manual`."""

import twaxr

project = "twaxr"
release = twaxr.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_typehints = "none"  # the docstrings have them
default_role = "literal"
