"""Reads the site's navigation from docs/index.md. A page that the index does not list then fails the build."""

from __future__ import annotations

import posixpath
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

HEADING = re.compile(r"^## (.+)\n", re.MULTILINE)
LINK_IN_FIRST_CELL = re.compile(r"^\| \[(.+?)\]\((.+?)\)", re.MULTILINE)


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the home page a table of contents for each section of the index."""
    if page != app.config.root_doc:
        return
    index = Path(app.srcdir, "docs", "index.md")
    app.env.note_dependency(index)
    _, *sections = HEADING.split(index.read_text(encoding="utf-8"))
    source[0] += "\n```{toctree}\n:hidden:\n\ndocs/index\n```\n"
    for caption, text in zip(sections[::2], sections[1::2], strict=True):
        rows = LINK_IN_FIRST_CELL.findall(text)
        entries = "".join(f"{title} <{posixpath.normpath(f'docs/{link}')}>\n" for title, link in rows)
        source[0] += f'\n```{{toctree}}\n:hidden:\n:caption: "{caption}"\n\n{entries}```\n'


def add_index_page(app: Sphinx, error: Exception | None) -> None:
    """Copy the home page to index.html, where a web server looks for it."""
    if error is None and app.builder.name == "html":
        shutil.copyfile(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index_page)
