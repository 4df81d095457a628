"""Sphinx's settings for `make docs`. The source folder is the root of the repository."""

import sys
from pathlib import Path

import fishmort

sys.path.insert(0, str(Path(__file__).parent))

project = "fishmort"
release = fishmort.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "manual_extension"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "demo", "src", "tests"]

# The Markdown is GitHub's: $...$, fences marked `math`, and links to headings.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False
nb_execution_mode = "off"
nb_merge_streams = True

# What a class inherits from these is not repeated under it.
bases = "object, BaseException, tuple, Model"
autodoc_default_options = {"members": True, "inherited-members": bases}
autodoc_typehints = "none"
default_role = "literal"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # so that names which share a description stay together
napoleon_use_rtype = False
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "fishmort"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
templates_path = ["templates"]
html_additional_pages = {"index": "first_page.html"}
