"""Sphinx's settings for the site. ``build.py`` gathers the pages and runs Sphinx with these."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import blockwave

project = "Blockwave"
release = blockwave.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # only dashes, since u'' is a second derivative and no quotation mark

autodoc_typehints = "none"
add_module_names = False
napoleon_use_ivar = True
napoleon_numpy_docstring = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"Blockwave {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"

_FUNCTION = re.compile(r"<mi>(cos|sin|exp|ln|log|arccos)</mi>")  # a browser puts no space around these
_MARKUP = re.compile(r"(``.+?``|(?<![\w*])\*\*?[A-Za-z][\w ,.'-]*\*\*?(?![\w*]))", re.DOTALL)
_EXPONENT = re.compile(r"\^(?:\{([^{}\n]+)\}|\(([^()\n]+)\)|(-?[A-Za-z0-9]+))")


def _write_mathml(page: HTML5Translator, node: nodes.Element) -> None:
    """Write a formula as MathML, which a browser draws with no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):
        raise ValueError(f"the formula {node.astext()!r} has the unknown command {unknown[0]}")
    page.body.append(_FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml))
    raise nodes.SkipNode


def _as_formulas(prose: str) -> str:
    """Raise the exponents of plain formulas, and keep their bars and stars from being read as markup."""
    escaped = re.sub(r"(?<!\\)[|*]", r"\\\g<0>", prose)
    return _EXPONENT.sub(lambda found: rf"\ :sup:`{found[found.lastindex].strip()}`\ ", escaped)


def _set_formulas(app: Sphinx, kind: str, name: str, documented: Any, options: Any, lines: list[str]) -> None:
    """Rewrite a docstring's lines in place, apart from its code and its emphasis."""
    pieces = _MARKUP.split("\n".join(lines))
    pieces[::2] = map(_as_formulas, pieces[::2])
    lines[:] = "".join(pieces).split("\n")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
    app.connect("autodoc-process-docstring", _set_formulas, priority=100)
