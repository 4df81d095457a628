"""What the site adds to Markdown that is written for GitHub: a menu, and offline mathematics."""

import re
from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

PAGE_IN_A_TABLE = re.compile(r"^\| \[([^]]+)\]\(([^)#]+)\.(?:md|ipynb|rst)\)", re.MULTILINE)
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


def setup(app):
    app.connect("source-read", add_menu)
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
    return {"parallel_read_safe": True}
