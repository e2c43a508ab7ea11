"""The manual's examples run. The build of the site checks its links."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

from stochnet_pyomo.cli.main import app

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def runs_here(words):
    """Commands on a reader's own files, or on a placeholder such as FILE, cannot."""
    if words[:1] != ["stochnet"] or any("PATH" in word for word in words):
        return False
    arguments = (word for word in words[3 if words[1] == "import" else 2 :] if not word.startswith("--"))
    return words[1] == "example" or Path(next(arguments)).exists()


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if runs_here(words):
            run = CliRunner().invoke(app, words[1:], catch_exceptions=False)
            assert run.exit_code == (3 if "# exit 3" in line else 0), line


@pytest.mark.manual
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    for folder in ("data", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names, saved_as = {"__name__": "example"}, re.search(r"Save this\s+as `(.+?)`", page.read_text(encoding="utf-8"))
    for language, text in blocks(page):
        if language == "text" and saved_as:
            Path(saved_as[1]).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            run_commands(text)
