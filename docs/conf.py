"""Sphinx settings. Build with ``sphinx-build -W docs docs/_build/html``.

Neither the build nor the pages need a network.
"""

import sys
from pathlib import Path

import pot_dualex

DOCS = Path(__file__).parent
sys.path += [str(DOCS), str(DOCS.parent)]  # for figures.py, and the benchmarks that it reads

project = html_title = "pot_dualex"
release = pot_dualex.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "sphinx_design",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.bibtex",
]
exclude_patterns = ["_build", "examples", "measured"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = napoleon_use_rtype = False  # or "a, b" is described twice
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"  # prompts and output

plot_formats = ["svg"]
plot_include_source = True
plot_html_show_formats = plot_html_show_source_link = False
plot_pre_code = "from figures import curves, ratios"
plot_rcparams = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.figsize": (5.5, 3.6),
    "font.size": 9,
    "savefig.bbox": "tight",
}
plot_apply_rcparams = True

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"
bibtex_reference_style = "author_year"

html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "12px"}}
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
