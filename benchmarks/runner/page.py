"""Writes a section's tables between its markers in the page."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from records import BenchmarkError, Findings, Record

from stochnet_pyomo.files.atomic import write_atomically


def table(rows: Sequence[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([row[column] for column in rows[0]] for row in rows)]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def render(findings: Findings, records: Sequence[Record]) -> str:
    targets = [{**target._asdict(), "met": "yes" if target.met else "**no**"} for target in findings.targets]
    machines = [f"Measured on {machine}." for machine in dict.fromkeys(record["machine"] for record in records)]
    return "\n\n".join([*(table(rows) for rows in (targets, findings.rows) if rows), *machines])


def write_section(page: Path, section: str, content: str) -> None:
    """A section that the page lacks is added at its end."""
    begin, end = f"<!-- begin {section} -->", f"<!-- end {section} -->"
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    if begin not in text and end not in text:
        text += f"\n## {section.capitalize()}\n\n{begin}\n{end}\n"
    before, _, rest = text.partition(begin)
    _, closed, after = rest.partition(end)
    if not closed:
        raise BenchmarkError(f"{page} must have the line {begin} and, after it, {end}. Restore them.")
    write_atomically(page, f"{before}{begin}\n\n{content}\n\n{end}{after}")
