"""One system, saved in each supported layout and order, gives the answer that listing its states gives."""

import csv
import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import stochnet_pyomo as sn

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")

AREAS = ("Север", "Юг")
TIMES = pd.date_range("2023-03-01", periods=48, freq="h")


@dataclass
class System:
    units: list  # name, area, MW, outage rate
    limits: tuple  # from the first area to the second, and back
    load: np.ndarray
    sun: np.ndarray  # in the first area

    @classmethod
    def drawn(cls, rng):
        sizes, rates = rng.integers(4, 12, 5) * 200, rng.choice([0.008, 0.05, 0.1], 5)
        units = [(f"G{at}", AREAS[at % 2], int(sizes[at]), float(rates[at])) for at in range(5)]
        load = (rng.uniform(0.45, 0.8, (48, 2)) * [sizes[::2].sum(), sizes[1::2].sum()]).round(-1).astype(int)
        return cls(units, (1100, 300), load, rng.integers(0, 11, 48) * 100)

    def loss_of_load_probability(self, added=(0, 0)):
        total = 0.0
        for working in itertools.product((0, 1), repeat=len(self.units)):
            chance = np.prod([1 - unit[3] if up else unit[3] for unit, up in zip(self.units, working, strict=True)])
            supply = [sum(u[2] * up for u, up in zip(self.units, working, strict=True) if u[1] == a) for a in AREAS]
            first, second = (np.add(supply, added) - self.load + np.outer(self.sun, [1, 0])).T
            total += chance * np.mean((first + second < 0) | (first < -self.limits[1]) | (second < -self.limits[0]))
        return total


STAMPS = {
    "iso": (["time"], lambda time: [f"{time:%Y-%m-%d %H:%M}"]),
    "day first": (["time"], lambda time: [f"{time:%d/%m/%Y %H:%M}"]),
    "month first": (["time"], lambda time: [f"{time:%m/%d/%Y %I:%M %p}"]),
    "hour ending": (["Hour Ending"], lambda time: [f"{time:%m/%d/%Y} {time.hour + 1:02}:00"]),
    "serial": (["Date"], lambda time: [(time - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")]),
    "parts": (["Year", "Month", "Day", "Period"], lambda time: [time.year, time.month, time.day, time.hour + 1]),
    "zoned": (["time"], lambda time: [f"{time:%Y-%m-%dT%H:%M}+03:00"]),
}
UTC = (["time"], lambda time: [f"{time - pd.Timedelta('3h'):%Y-%m-%dT%H:%M}Z"])
POWER = {"": 1, " (MW)": 1, " [GW]": 1000, "_kW": 0.001}
LAYOUTS = {
    "load": ("wide", "long", "days by hours", "quarter hours"),
    "stamps": tuple(STAMPS),
    "sun stamps": tuple(STAMPS),
    "load unit": tuple(POWER),
    "size unit": tuple(POWER),
    "sun": ("output", "percent"),
    "rates": ("fraction", "header", "cells"),
    "ties": ("reverse", "rows", "matrix"),
    "file": ("csv", "semicolons", "thousands", "cp1251", "workbook"),
}


def load_table(system, layout):
    header, spell = STAMPS[layout["stamps"]]
    unit, load = layout["load unit"], system.load / POWER[layout["load unit"]]
    if layout["load"] == "long":
        rows = [[*spell(time), area, load[at, k]] for at, time in enumerate(TIMES) for k, area in enumerate(AREAS)]
        return [[*header, "zone", f"load{unit}"], *rows]
    if layout["load"] == "days by hours":
        days = [
            (f"{TIMES[at]:%Y-%m-%d}", area, load[at : at + 24, k]) for at in (0, 24) for k, area in enumerate(AREAS)
        ]
        return [["date", "zone", *(f"HE{hour}{unit}" for hour in range(1, 25))], *([*day[:2], *day[2]] for day in days)]
    times = TIMES
    if layout["load"] == "quarter hours":
        (header, spell), load = STAMPS["iso"], load.repeat(4, axis=0)
        times = pd.date_range(TIMES[0], periods=192, freq="15min")
    return [
        [*header, *(area + unit for area in AREAS)],
        *([*spell(t), *row] for t, row in zip(times, load, strict=True)),
    ]


def tables(system, layout):
    is_zoned = layout["stamps"] == "zoned" and layout["load"] in ("wide", "long")
    header, spell = UTC if is_zoned else STAMPS[layout["sun stamps"]]
    name, sun = ("pv", system.sun) if layout["sun"] == "output" else ("pv (%)", system.sun / 10)
    rate = {"fraction": lambda rate: rate, "header": lambda rate: 100 * rate, "cells": lambda rate: f"{100 * rate:g}%"}
    units = [[*unit, "Operating"] for unit in [*system.units, ("pv", AREAS[0], 1000, 0)]]
    units.append(["old", AREAS[1], 900, 0.1, "Retired"])
    (one, other), (there, back) = AREAS, system.limits
    return {
        "load": load_table(system, layout),
        "profile": [[*header, name], *([*spell(time), value] for time, value in zip(TIMES, sun, strict=True))],
        "units": [
            [
                "unit",
                "area",
                f"capacity{layout['size unit']}",
                "FOR" + " (%)" * (layout["rates"] != "fraction"),
                "Status",
            ],
            *([u[0], u[1], u[2] / POWER[layout["size unit"]], rate[layout["rates"]](u[3]), u[4]] for u in units),
        ],
        "arcs": {
            "reverse": [["from", "to", "capacity", "reverse capacity"], [other, one, back, there]],
            "rows": [["from", "to", "capacity"], [one, other, there], [other, one, back]],
            "matrix": [["", one, other], [one, 0, there], [other, back, 0]],
        }[layout["ties"]],
    }


def save(folder, system, layout, rng):
    """The arguments that import it. Rows and, where their order says nothing, columns are shuffled."""
    book, arguments = Workbook(), []
    for role, (header, *rows) in tables(system, layout).items():
        is_fixed = (role, layout["ties"]) == ("arcs", "matrix") or (role, layout["load"]) == ("load", "days by hours")
        order = range(len(header)) if is_fixed else rng.permutation(len(header))
        table = [[row[at] for at in order] for row in [header, *(rows[at] for at in rng.permutation(len(rows)))]]
        sheet = book.create_sheet(role)
        for row in table:
            sheet.append([cell if isinstance(cell, str) else float(cell) for cell in row])
        encoding = "cp1251" if layout["file"] == "cp1251" else "utf-8"
        with (folder / f"{role}.csv").open("w", newline="", encoding=encoding) as stream:
            writer = csv.writer(stream, delimiter=";" if layout["file"] == "semicolons" else ",")
            writer.writerows(
                [cell_text(cell, name, layout) for cell, name in zip(row, table[0], strict=True)] for row in table
            )
        arguments.append(f"--{role} {role}.csv")
    if layout["file"] == "workbook":
        book.save(folder / "grid.xlsx")
        return "tables grid.xlsx"
    return f"tables {' '.join(arguments)}" + " --encoding cp1251" * (layout["file"] == "cp1251")


def cell_text(cell, header, layout):
    if isinstance(cell, str):
        return cell.replace(".", ",") if layout["file"] == "semicolons" and cell.endswith("%") else cell
    if layout["file"] == "semicolons":
        return f"{cell:.7f}".replace(".", ",") if cell % 1 else f"{cell:.0f}"
    return f"{cell:,.12g}" if layout["file"] == "thousands" and header not in ("Year", "Date") else f"{cell:.12g}"


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), layout=st.fixed_dictionaries({k: st.sampled_from(v) for k, v in LAYOUTS.items()}))
def test_every_layout_gives_the_loss_of_load_of_the_system(study, tmp_path_factory, seed, layout):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("layout")
    system = System.drawn(rng)
    model, _ = study(folder, save(folder, system, layout, rng))
    assert 1 - sn.evaluate(model).reliability.estimate == pytest.approx(system.loss_of_load_probability(), rel=1e-9)


def test_every_layout_gives_the_same_status_cost_and_design(study, tmp_path_factory):
    rng, answers = np.random.default_rng(1), []
    system = System.drawn(rng)
    for turn in range(7):
        layout, folder = {k: v[turn % len(v)] for k, v in LAYOUTS.items()}, tmp_path_factory.mktemp("layout")
        model, _ = study(folder, save(folder, system, layout, rng) + " --p 0.97")
        model.node_cost[AREAS[1]] = 1.37  # so that one design is the cheapest
        result = sn.solve(model)
        answers.append((result.status, result.cost, [result.design["node_capacity"][area] for area in AREAS]))
    status, cost, design = answers[0]
    assert system.loss_of_load_probability(design) <= 0.03 < system.loss_of_load_probability()
    assert answers == 7 * [(status, pytest.approx(cost, rel=1e-6), pytest.approx(design, abs=1e-3))]
