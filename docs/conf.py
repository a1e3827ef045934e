"""Builds these pages as a site that is searched offline: python bootstrap.py docs"""

import re

from sphinx.application import Sphinx

project = html_title = "regmarket"
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 4
highlight_language = "text"

# A table cell that holds only a link to a page.
_LINK = re.compile(r"\| \[[^]]+\]\(([\w/-]+)\.md\) \|")


def add_navigation(_: Sphinx, page: str, source: list[str]) -> None:
    """The index's own tables are the menu, so that it stays plain Markdown."""
    if page not in ("index", "manual-map"):
        return
    for section in re.split(r"^## ", source[0], flags=re.M):
        if pages := _LINK.findall(section):
            caption = f":caption: {section.splitlines()[0]}\n" if page == "index" else ""
            source[0] += "\n```{toctree}\n:hidden:\n" + caption + "\n".join(["", *pages, "```\n"])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
