from __future__ import annotations

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from stochnet_pyomo.errors import InputError, suggest

PACKAGE = Path(__file__).resolve().parent.parent


def example(
    name: Annotated[str | None, typer.Argument(help="The example to copy; without it, list them.")] = None,
    destination: Annotated[Path, typer.Argument(help="A folder, or the name of the new .dat file.")] = Path(),
    force: Annotated[bool, typer.Option("--force", help="Replace files that are already there.")] = False,
) -> None:
    """List the shipped examples, or copy one out to edit."""
    examples = {path.stem: path for path in sorted((examples_folder() / "data").glob("*.dat"))}
    folders = {path.name: path for path in sorted((examples_folder() / "data").iterdir()) if path.is_dir()}
    if name is None:
        width = max(map(len, examples), default=0)
        print("\n".join(f"{stem:<{width}}  {_description(path)}" for stem, path in examples.items()))
        print(f"\nTables to import, as CSV files: {', '.join(folders)}")
        print("Copy one out with: stochnet example NAME")
        return
    stem = name.removesuffix(".dat")
    if stem in folders:
        tables = {destination / table.name: table for table in sorted(folders[stem].glob("*.csv"))}
        _copy(tables, force)
        print(f"Wrote {', '.join(map(str, tables))}. `stochnet import tables` reads them.")
        return
    if stem not in examples:
        raise InputError(
            f"there is no example '{name}'.{suggest(stem, examples | folders)} `stochnet example` lists them."
        )
    data = destination if destination.suffix == ".dat" else destination / f"{stem}.dat"
    copies, command = {data: examples[stem]}, ["stochnet", "solve", str(data)]
    if (extension := _extension(stem)) is not None:
        copies[data.with_suffix(".py")] = extension
        command += ["--model", str(data.with_suffix(".py"))]
    copies |= {data.with_name(table.name): table for table in _tables(examples[stem])}
    _copy(copies, force)
    print(f"Wrote {' and '.join(map(str, copies))}. Solve it with:\n  {shlex.join(command)}")


def examples_folder(package: Path = PACKAGE) -> Path:
    """Return the examples' folder. A checkout's comes first, since an editable install's copy goes stale."""
    checkout = package.parent
    is_checkout = (checkout / "pyproject.toml").is_file() and not (package / "examples" / "data").is_dir()
    return checkout if is_checkout else package / "examples"


def _extension(stem: str) -> Path | None:
    """Return the example's model file, or None if it has none beyond the builder that `param problem` picks."""
    model, text = (
        examples_folder() / "models" / f"{stem}.py",
        (examples_folder() / "data" / f"{stem}.dat").read_text(encoding="utf-8"),
    )
    return model if model.is_file() and not re.search(rf"param\s+problem\s*:=\s*{re.escape(stem)}\s*;", text) else None


def _tables(data: Path) -> list[Path]:
    """List the shipped tables that the file names."""
    words = re.findall(r"[\w.-]+", data.read_text(encoding="utf-8"))
    return [table for table in sorted(data.parent.glob("*.csv")) if table.name in words]


def _description(path: Path) -> str:
    """Return the first line of the file's opening comment."""
    line = path.read_text(encoding="utf-8").partition("\n")[0]
    line = re.sub(r"For models/\S+ (.)", lambda found: found[1].upper(), line[1:].strip() if line[:1] == "#" else "")
    return line.removesuffix(" The figures are made up.")


def _copy(copies: dict[Path, Path], force: bool) -> None:
    from stochnet_pyomo.files.atomic import check_writable, write_atomically

    for target, source in copies.items():
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"this folder cannot be made ({error.strerror}). Choose another.", file=target.parent
            ) from None
        check_writable(target)
        if target.exists() and not force and target.read_bytes() != source.read_bytes():
            raise InputError(
                "this file exists and differs. Name another place, or replace it with --force.", file=target
            )
    for target, source in copies.items():
        write_atomically(target, source.read_bytes())
