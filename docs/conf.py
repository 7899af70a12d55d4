"""Sphinx settings."""

from currentstatus_models import __version__

project = "currentstatus_models"
release = __version__
copyright = "2026, the currentstatus_models developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = f"Current status models {release}"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "ValueError, UserWarning",
}
numpydoc_show_class_members = False
