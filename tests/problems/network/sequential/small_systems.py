"""Small systems, and their indices by methods that share no code with the package."""

import itertools
from collections import defaultdict

import numpy as np

import stochnet_pyomo as sn

DAY = [40] * 7 + [75] * 10 + [95] * 4 + [55] * 3
UNITS = [(50, 0.1, 8), (30, 0.05, 4), (30, 0.05, 4)]  # Capacity, outage rate and repair time.


def rows_of(name, rows):
    """A table of the set `name`, from a dict of values for each member."""
    columns = list(dict.fromkeys(key for row in rows.values() for key in row))
    lines = [" ".join([member, *(str(row.get(key, ".")) for key in columns)]) for member, row in rows.items()]
    return f"param : {name} : {' '.join(columns)} :=\n" + "\n".join(lines) + "\n;\n" if rows else ""


def system(folder, table, *, extra="param lole := 1;", **sets):
    """`table` has a column for each node's load, and any others. `sets` are NODES, UNITS and so on."""
    lines = [",".join(table), *(",".join(map(str, row)) for row in zip(*table.values(), strict=True))]
    (folder / "table.csv").write_text("\n".join(lines) + "\n")
    sets = {"NODES": {"a": {"node_max": 0}}} | sets
    text = "".join(rows_of(name, rows) for name, rows in sets.items())
    (folder / "case.dat").write_text(
        f"param problem := network_design; param demand_file := table.csv;\n{extra}\n{text}"
    )
    return sn.load(folder / "case.dat")


def units(rows=UNITS, scale=1):
    return {
        f"g{at}": {"unit_node": "a", "unit_capacity": size * scale, "unit_outage_rate": rate, "unit_repair_time": time}
        for at, (size, rate, time) in enumerate(rows)
    }


def store(power=20, energy=60, node="a", **others):
    sizes = {"node": node, "power_existing": power, "energy_existing": energy, **others}
    return {f"storage_{name}": value for name, value in sizes.items()}


def two_days(folder, **changes):
    return system(folder, {"a": 2 * DAY}, **{"UNITS": units(), "STORAGES": {"battery": store()}, **changes})


def carried_forward(load, fleet=UNITS, power=20, energy=60):
    """The exact indices of one node with a lossless store, from the chance of every state in every hour."""
    moves, start = np.ones((1, 1)), np.ones(1)
    for _, rate, time in fleet:
        fails = rate / (1 - rate) / time
        moves = np.kron(moves, [[1 - 1 / time, 1 / time], [fails, 1 - fails]])
        start = np.kron(start, [rate, 1 - rate])
    supplies = [sum(sizes) for sizes in itertools.product(*([0, size] for size, _, _ in fleet))]
    states, found = {(0, False, False): start}, defaultdict(float)
    for hour, demand in enumerate(load):
        after = defaultdict(lambda: np.zeros(len(start)))
        for (level, was_short, day_lost), chances in states.items():
            day_lost = day_lost and hour % 24 > 0
            for at, (supply, chance) in enumerate(zip(supplies, chances.tolist(), strict=True)):
                change = min(max(supply - demand, -power, -level), power, energy - level)
                short = demand - supply + change > 1e-9
                if short:
                    found["lole"] += chance
                    found["eue"] += chance * (demand - supply + change)
                    found["lolf"] += chance * (not was_short)
                    found["lole_days"] += chance * (not day_lost)
                after[round(level + change, 9), short, day_lost or short][at] += chance
        states = {state: chances @ moves for state, chances in after.items()}
    return found


def holds(found, value, slack=0.5):
    """Whether the interval holds the value, once it is widened enough that no seed should fail."""
    return (
        found.low - slack * (found.estimate - found.low) <= value <= found.high + slack * (found.high - found.estimate)
    )
