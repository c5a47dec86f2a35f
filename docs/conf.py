"""Sphinx settings. The manual builds offline."""

import builtins
import os
import sys

from astropy.utils import data, iers
from sphinx_astropy.conf.v2 import *  # noqa: F403
from sphinx_astropy.conf.v2 import exclude_patterns, extensions, html_theme_options

import astro_xcorr

iers.conf.auto_download = False
iers.conf.auto_max_age = None
data.conf.allow_internet = False

project = "astro_xcorr"
author = "The astro_xcorr developers"
copyright = "2026, the astro_xcorr developers"
version = release = astro_xcorr.__version__

extensions += ["sphinx_gallery.gen_gallery", "sphinx-mathjax-offline"]
exclude_patterns += ["_templates", "gallery"]

html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_theme_options |= {"navigation_with_keys": False}

templates_path = ["_templates"]
toc_object_entries_show_parents = "hide"
automodapi_inheritance_diagram = False
automodsumm_properties_are_attributes = False
# The docstrings give the types, in words that a reader can use.
autodoc_typehints = "none"

sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "auto_gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
}

# The figures of the guide's pages.
plot_formats = [("png", 110)]
plot_html_show_formats = False
plot_html_show_source_link = False
plot_rcparams = {"savefig.bbox": "tight"}

nitpicky = True
# Private base classes, which the list of a public class's bases names.
nitpick_ignore = [
    ("py:class", "astro_xcorr.results.peaks.PeakLags"),
    ("py:class", "astro_xcorr.results.records.Record"),
]
# Links into other projects' manuals need the network, so they are opt-in. Without
# them, every reference but those to such a project must still resolve.
if not os.environ.get("ASTRO_XCORR_INTERSPHINX"):
    intersphinx_mapping = {}
    _libraries = ["astropy", "matplotlib", "numpy", "scipy", *sys.stdlib_module_names]
    nitpick_ignore_regex = [("py:.*", rf"({'|'.join(_libraries)})\..+")]
    nitpick_ignore_regex += [("py:.*", "|".join(dir(builtins)))]


def _hide_constructor(app, what, name, *details):
    """Leave out the signature of a result, which users do not build themselves."""
    if what == "class" and name.startswith("astro_xcorr.results."):
        return "", None
    return None


def setup(app):
    """Connect this file's hook."""
    app.connect("autodoc-process-signature", _hide_constructor)
