"""Sphinx settings. Build the site with `sphinx-build -W docs build/site`."""

import sys
from pathlib import Path

import petrogym

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "petrogym"
release = petrogym.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "fake_modules",
    "api_page",
]
exclude_patterns = ["examples"]

myst_heading_anchors = 4
smartquotes_action = "D"  # Quotes stay straight, since readers copy values such as "4%".
highlight_language = "text"

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_numpy_docstring = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"petrogym {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["tables.css"]
html_show_search_summary = False  # Browsers refuse to fetch summaries for a site opened as files.
