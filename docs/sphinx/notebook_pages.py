"""Shows each notebook as a page, with a link that downloads it. The notebooks are stored without output."""

from __future__ import annotations

import json

from sphinx.application import Sphinx

CELLS = {"markdown": "{}", "code": "```python\n{}\n```", "raw": "```text\n{}\n```"}


def convert(app: Sphinx, page: str, source: list[str]) -> None:
    path = app.env.doc2path(page)
    if path.suffix == ".ipynb":
        cells = json.loads(source[0])["cells"]
        title, *rest = (CELLS[cell["cell_type"]].format("".join(cell["source"])) for cell in cells)
        download = f"To see the output, run {{download}}`{path.name}` in the folder `notebooks/` of a clone."
        source[0] = "\n\n".join([title, download, *rest])


def setup(app: Sphinx) -> None:
    app.connect("source-read", convert)
