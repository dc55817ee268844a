"""Sphinx's settings. `_site.py` gathers the pages that they apply to, and runs Sphinx."""

import re

from docutils import nodes
from latex2mathml.converter import convert

from fadebench import __version__

project = "fadebench"
copyright = "the fadebench authors"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
myst_enable_extensions = ["deflist"]
highlight_language = "text"
smartquotes = False  # They would turn the hyphens of a --flag into a dash.

default_role = "literal"  # Docstrings put code between single backticks.
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # Docstrings give the types in words; ArrayLike in full fills a screen.
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_math_renderer = "mathml"


def _visit_equation(translator, node):
    """Browsers set MathML themselves, so the site needs no script from the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    # The converter leaves out the thin spaces that TeX puts around these.
    spaced = re.sub(r"\\(ln|log)(?![a-z^])", r"\\,\\\1\\,", node.astext())
    translator.body.append(convert(spaced, display=display))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_visit_equation, None), (_visit_equation, None))
