"""Build the manual with Sphinx: the Markdown pages, and a reference page for each public name."""

import inspect
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import pycum

project = "pycum"
release = pycum.__version__
project_copyright = "The pycum developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_heading_anchors = 3
default_role = "literal"
highlight_language = "none"
smartquotes = False  # x'Ax has a prime, not a quotation mark

# The docstrings describe each type in words.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
# Some file systems cannot tell pycum.CUM from pycum.cum.
autosummary_filename_map = {"pycum.CUM": "pycum.CUM-1990"}
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

html_theme = "pydata_sphinx_theme"
html_title = "pycum"
html_show_sourcelink = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_sidebars = {page: [] for page in ("index", "tutorial", "performance", "contributing")}
html_theme_options = {"navigation_with_keys": False, "show_toc_level": 2}

REFERENCE = Path(__file__).parent / "reference"
# What a named tuple or an exception inherits is not pycum's to document.
BUILTIN_BASES = (tuple, BaseException)


def heading(title: str, line: str) -> str:
    """A reStructuredText heading."""
    return f"{title}\n{line * len(title)}\n\n"


def page_of(package: str, name: str, value: object) -> str:
    """The page of one public function or class."""
    text = (
        heading(f"{package}.{name}".removeprefix("pycum."), "=")
        + f".. currentmodule:: {package}\n\n"
    )
    if not inspect.isclass(value):
        return text + f".. autofunction:: {name}\n"
    text += f".. autoclass:: {name}\n"
    if not issubclass(value, BUILTIN_BASES):
        text += "   :members:\n   :inherited-members:\n"
    return text


def write_reference() -> None:
    """Write the reference from each package's `__all__`, so that it cannot fall behind."""
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    index = heading("API reference", "=")
    for package in (pycum, pycum.stats, pycum.legacy, pycum.ports):
        names = [name for name in package.__all__ if callable(getattr(package, name))]
        index += heading(package.__name__, "-") + f".. currentmodule:: {package.__name__}\n\n"
        index += ".. autosummary::\n   :toctree: .\n   :signatures: none\n\n"
        index += "".join(f"   {name}\n" for name in names) + "\n"
        for name in names:
            page = page_of(package.__name__, name, getattr(package, name))
            full_name = f"{package.__name__}.{name}"
            stem = autosummary_filename_map.get(full_name, full_name)
            (REFERENCE / f"{stem}.rst").write_text(page, encoding="utf-8")
    (REFERENCE / "index.rst").write_text(index, encoding="utf-8")


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the pages that the guide links to under it, so that its file needs no Sphinx markup."""
    if page == "guide":
        linked = dict.fromkeys(re.findall(r"\]\(([\w-]+)\.md", source[0]))
        names = "\n".join(name for name in linked if name != "tutorial")
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{names}\n```\n"


def setup(app: Sphinx) -> None:
    """Called by Sphinx before it reads the pages."""
    write_reference()
    app.connect("source-read", add_contents)
