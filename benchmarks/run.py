"""Runs benchmark suites and prints their tables. With --write, they also go into docs/benchmarks*.md.

Needs Linux or macOS, and an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from runner.bench import Bench, Skipped
from runner.machine import describe_machine
from runner.page import Page, table
from runner.processes import HERE, ROOT, BenchmarkError
from stochnet_pyomo.errors import StochnetError

SUITES = {
    path.stem: ".".join(path.relative_to(HERE).with_suffix("").parts)
    for path in sorted((HERE / "suites").rglob("*.py"))
    if "\ndef measure(" in path.read_text(encoding="utf-8")
}
PAGES = [ROOT / "docs" / name for name in ("benchmarks.md", "benchmarks-power-systems.md", "benchmarks-own-models.md")]


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} must be 1 or more")
    return int(text)


def checkout(text: str) -> Path:
    if not Path(text, "stochnet_pyomo", "__init__.py").is_file():
        raise argparse.ArgumentTypeError(f"{text} has no stochnet_pyomo/. Make one with `git worktree add DIR COMMIT`")
    return Path(text).resolve()


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help=f"by default all: {', '.join(SUITES)}")
    add("--cases", nargs="+", metavar="NAME", help="only the cases with these names; * stands for any text")
    add("--slow", action="store_true", help="also the cases that take minutes")
    add("--seeds", type=count, default=1, metavar="N", help="where a suite runs several (1)")
    add("--against", type=checkout, metavar="DIR", help="a second checkout, timed side by side")
    add("--label", metavar="TEXT", help="what the tables call that checkout; by default, its folder's name")
    data = os.environ.get("STOCHNET_TEST_DATA")
    add("--data", type=Path, default=data, metavar="DIR", help="holds public/ and instances/ ($STOCHNET_TEST_DATA)")
    add("--write", action="store_true", help="put each row into the page as soon as it is measured")
    add("--page", type=Path, metavar="FILE", help="the page to write; by default, the one that has the suite")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.suites if name not in SUITES]:
        parser.error(f"there is no suite '{unknown[0]}'. Choose from {', '.join(SUITES)}.")
    if options.against and options.write and not options.page:
        parser.error("the manual compares with no other checkout. Leave out --write, or give --page FILE.")
    return options


def page_of(suite: str) -> Path:
    return next((page for page in PAGES if f"<!-- begin {suite} -->" in page.read_text(encoding="utf-8")), PAGES[0])


def run_suite(name: str, bench: Bench, page: Page | None) -> int:
    """The number of rows measured."""
    rows = []
    for row in import_module(SUITES[name]).measure(bench):
        rows.append(row)
        print(f"{name}: {'; '.join(filter(None, row.values()))}", file=sys.stderr, flush=True)
        if page:
            page.put(name, [row])
    if rows and page and not bench.left_out:
        page.put(name, rows, alone=True)
    print(f"\n## {name}\n\n{table(rows)}\n" if rows else "", end="", flush=True)
    return len(rows)


def main(arguments: list[str] | None = None) -> int:
    """1 if a suite failed, or if nothing was measured."""
    options, failed, rows, passed_over = parse(arguments), [], 0, []
    for name in options.suites or SUITES:
        page = Page(options.page or page_of(name), describe_machine()) if options.write else None
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(options, Path(scratch))
            try:
                if page:
                    page.check(name)
                rows += run_suite(name, bench, page)
            except Skipped as reason:
                print(f"{name}: skipped. {reason}", file=sys.stderr)
            except (BenchmarkError, StochnetError) as error:
                print(f"{name}: {error}", file=sys.stderr)
                failed.append(name)
            passed_over += bench.left_out
    if failed:
        print(f"Failed: {', '.join(failed)}.", file=sys.stderr)
    elif not rows:
        print(
            "Nothing was measured." + f" The cases are: {', '.join(passed_over)}." * bool(passed_over), file=sys.stderr
        )
    return 1 if failed or not rows else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted. With --write, the rows that were finished are in the page.")
