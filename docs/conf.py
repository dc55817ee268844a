"""Sphinx's settings. `_site.py` gathers the pages that they apply to, and runs Sphinx."""

from fadebench import __version__

project = "fadebench"
copyright = "the fadebench authors"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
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
