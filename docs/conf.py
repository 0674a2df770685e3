"""Settings for `make docs`."""

from subworld import __version__

project = "bbsfarm"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the texts say more than the types, which would crowd the signatures
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
