"""Sphinx settings. Build with ``sphinx-build -W docs docs/_build/html``; it needs no network."""

import pot_dualex

project = "pot_dualex"
release = pot_dualex.__version__
html_show_copyright = False

extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build", "examples"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"

html_theme_options = {"description": "Fast, certified optimal transport", "page_width": "1100px"}

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}
