"""What the site adds to Sphinx: a menu, offline mathematics and a tidier Python reference."""

import re
from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

PAGE_IN_A_TABLE = re.compile(r"^\| \[([^]]+)\]\(([^)#]+)\.(?:md|ipynb|rst)\)", re.MULTILINE)
HIDDEN_COLON = "\N{MODIFIER LETTER COLON}"
# latex2mathml leaves no space around \sim, or between \log and a letter.
SPACING = [
    ("<mi>&#x0007E;</mi>", "<mo>&#x0223C;</mo>"),
    ("<mi>log</mi>(?=<mi>|<msub>)", '<mi>log</mi><mspace width="0.17em"/>'),
]


def add_menu(app, page, source):
    """Make the menu from the first page's tables, so that the pages are listed only once."""
    if page != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        entries = [f"{title} <{target}>" for title, target in PAGE_IN_A_TABLE.findall(section)]
        if entries:
            caption = section.splitlines()[0]
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def mathml(node, display):
    """Browsers typeset MathML themselves, with no script or download."""
    markup = convert(node.astext(), display=display)
    for cramped, spaced in SPACING:
        markup = re.sub(cramped, spaced, markup)
    if "\\" in "".join(ElementTree.fromstring(markup).itertext()):
        logging.getLogger(__name__).warning("unknown LaTeX in %s", node.astext(), location=node)
    return markup


def write_inline(writer, node):
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def write_block(writer, node):
    writer.body.append(f'<div class="math">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def tidy_signature(app, what, name, target, options, signature, returns):
    """A class whose constructor takes private fields is one that users are only given."""
    if signature is None:
        return None
    if what == "class" and re.search(r"[( ]_", signature):
        return "", returns
    return signature.replace("=Ellipsis", "=..."), returns


def hide_colon(app, what, name, target, options, lines):
    """Napoleon would take all that is before a colon for the property's type."""
    if what == "property" and lines:
        lines[0] = lines[0].replace(":", HIDDEN_COLON)


def restore_colon(app, what, name, target, options, lines):
    lines[:] = [line.replace(HIDDEN_COLON, ":") for line in lines]


def setup(app):
    app.connect("autodoc-process-signature", tidy_signature)
    app.connect("autodoc-process-docstring", hide_colon, priority=400)
    app.connect("autodoc-process-docstring", restore_colon, priority=600)
    app.connect("source-read", add_menu)
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
    return {"parallel_read_safe": True}
