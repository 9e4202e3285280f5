"""Sphinx settings. Build with ``sphinx-build -W docs docs/_build/html``.

Neither the build nor the pages need a network.
"""

import pot_dualex

project = html_title = "pot_dualex"
release = pot_dualex.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.bibtex",
]
exclude_patterns = ["_build", "examples", "measured"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"
bibtex_reference_style = "author_year"

html_theme = "furo"
html_show_copyright = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}
