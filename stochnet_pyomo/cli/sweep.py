from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.naming import naming
from stochnet_pyomo.cli.output import write_each
from stochnet_pyomo.errors import InputError


def sweep(
    file: options.File,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[[NAME=]VALUES]", help="As in 0.9,0.95,0.99 or k=1:5 or p=0.9:0.99:10.", show_default=False
        ),
    ] = None,
    parameter: Annotated[
        str | None,
        typer.Option("--param", "--parameter", metavar="NAME", help="p (the default), k, lole or any Param."),
    ] = None,
    values: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="A,B,C or START:STOP:COUNT. By default, five around the file's p."),
    ] = None,
    curves: Annotated[
        str | None, typer.Option(metavar="NAME=VALUES", help="A curve for each of these values of a second Param.")
    ] = None,
    method: options.Method = "auto",
    model: options.ModelFile = None,
    overrides: options.Overrides = None,
    namespaces: options.Namespaces = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each point.")] = None,
    gap: Annotated[float, typer.Option(help="A design within this share of a proved bound is optimal.")] = 1e-4,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve the points on this Dask scheduler.")
    ] = None,
    json_out: options.JsonOut = None,
    csv_out: options.CsvOut = None,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.png", help="Draw the curve; also .svg or .pdf.")] = None,
    report: options.ReportOut = None,
) -> None:
    """Show how the cost moves with p, k or any other Param."""
    options.import_libraries()
    options.check_outputs([file, model], json_out, csv_out, plot, report)
    name, text, fixed = _request(words or [], parameter, values, overrides or [])
    if plot is not None:
        from stochnet_pyomo.report.drawing.canvas import image_format

        image_format(plot)
    from stochnet_pyomo.api.sweep_values import read_values, usual_values
    from stochnet_pyomo.api.sweeping import sweep_models
    from stochnet_pyomo.report.sweeps.curves import Curves

    def load(*settings: str) -> Any:
        return options.load_instance(file, [*fixed, *settings], model, namespaces, encoding)

    second, levels = _second(curves, name, fixed) if curves else ("", "")
    settings = {level: [f"{second}={level}"] for level in read_values(levels)} if curves else {None: []}
    limits: dict[str, Any] = {"method": method, "rng": seed, "time_limit": time_limit, "gap": gap}
    with options.compile_notice(), options.cluster(scheduler) as client:
        if text:
            points = read_values(text)
        else:
            with naming(file):
                points = usual_values(load(), name)
        # Reading the file for each value lets it change any Param, mutable or not.
        models = {level: {v: load(*own, f"{name}={v}") for v in points} for level, own in settings.items()}
        counter, sweeps = _counter(name, len(points) * len(models)), {}
        for level, own_models in models.items():
            sweeps[level] = sweep_models(name, own_models, executor=client, progress=counter, **limits)
            if sweeps[level].unsolved:
                break
    found = Curves(second, sweeps, [level for level in models if level not in sweeps]) if curves else sweeps[None]
    _write(found, json_out, csv_out, plot, report)
    raise typer.Exit(0 if found.results else options.NO_DESIGN)


def _request(
    words: Sequence[str], parameter: str | None, values: str | None, overrides: Sequence[str]
) -> tuple[str, str, list[str]]:
    """Return the swept parameter's name, its values as text, and the overrides that hold at every point."""
    names, texts, words = [parameter] if parameter else [], [values] if values else [], list(words)
    fixed = options.parse_overrides(overrides)
    if not texts and not words:
        words = [f"{n}={fixed.pop(n)}" for n, v in list(fixed.items()) if _is_range(str(v))]
    elif words and not names and "=" not in words[0] and not _is_number(words[0]) and "," not in words[0].split("[")[0]:
        names.append(words.pop(0))
    for word in words:
        name, _, text = word.rpartition("=")
        names += [name.strip()] if name else []
        texts.append(text)
    if len(set(names)) > 1:
        raise InputError(f"a sweep has one parameter, and this names {' and '.join(names)}. Fix the others with --set.")
    name = names[0] if names else "p"
    if texts:
        for clash in _same_as(name) & fixed.keys():
            raise InputError(f"--set {clash}={fixed[clash]} fixes what the sweep over {name} changes. Leave it out.")
    return name, ",".join(texts), [f"{n}={value}" for n, value in fixed.items()]


def _second(curves: str, name: str, fixed: Sequence[str]) -> tuple[str, str]:
    """Return the name that --curves changes, and its values as text."""
    second, _, levels = (part.strip() for part in curves.rpartition("="))
    if not (second and levels):
        raise InputError(f"--curves {curves} must have the form NAME=VALUES, as in --curves p=0.9,0.95,0.99.")
    for clash in _same_as(second) & {name, *options.parse_overrides(fixed)}:
        raise InputError(f"--curves changes {second}, and the sweep or --set already gives {clash}. Leave one out.")
    return second, levels


def _same_as(name: str) -> set[str]:
    return {"p", "lole"} if name in ("p", "lole") else {name}


def _is_number(word: str) -> bool:
    return word[:1] in set("0123456789+-.")


def _is_range(text: str) -> bool:
    return _is_number(text) and ("," in text or ":" in text)


def _counter(name: str, count: int) -> Callable[[Any, Any], None] | None:
    from stochnet_pyomo.report.digits import amount, printable

    done: list[Any] = []

    def show(value: Any, result: Any) -> None:
        done.append(value)
        cost = "" if result.cost is None else f", {amount(result.cost)}"
        print(
            printable(f"{len(done)} of {count}: {name} = {value}, {result.status}{cost}"), file=sys.stderr, flush=True
        )

    return show if sys.stderr.isatty() else None


def _write(found: Any, json_out: str | None, csv_out: Path | None, plot: Path | None, report: Path | None) -> None:
    from stochnet_pyomo.report.terminal import print_blocks

    def show() -> None:
        if json_out != "-":
            print_blocks([*found.tables(), *found.remarks()])
        elif interruptions := found.interruptions():
            print(*interruptions, file=sys.stderr)

    def draw() -> None:
        if plot is not None:
            from stochnet_pyomo.report.drawing.canvas import save_image

            save_image(found.plot, plot)

    for result in found.results if report is not None else ():
        result.options = tuple(sys.argv[1:])
    write_each(
        lambda: options.emit_json(found.to_dict(), json_out),
        lambda: csv_out is None or found.to_csv(csv_out),
        show,
        draw,
        lambda: report is None or found.to_html(report),
    )
