"""Settings for the manual as a site. From the repository's root: sphinx-build -EW -c docs/sphinx . site

The sources are the whole repository, so that a relative link means the same in the site as on a code host.
"""

import sys
from pathlib import Path

import stochnet_pyomo

sys.path.insert(0, str(Path(__file__).parent))

project = "stochnet-pyomo"
release = stochnet_pyomo.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "navigation", "notebook_pages", "public_names"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "site"]  # Spares the walk through a virtual environment.
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
myst_heading_anchors = 6  # The anchors that GitHub makes.
smartquotes = False  # They would turn --flag into a dash.

default_role = "literal"  # Docstrings put code in single backticks.
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
html_show_copyright = False
