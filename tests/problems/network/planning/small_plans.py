"""Random small plans as .dat files, and their optima from one program that shares no code with the package."""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from scipy import optimize, sparse

import stochnet_pyomo as sn


def random_plan(seed, *, periods=12, nodes=None, storage=None, **changes):
    """Every field is a number of the .dat file. `scale` multiplies all power, and `money` all costs."""
    rng = np.random.default_rng(seed)
    nodes, scale, money = nodes or int(rng.integers(1, 4)), 10.0 ** rng.integers(-2, 4), 10.0 ** rng.integers(-3, 3)
    plan = SimpleNamespace(
        periods=periods, nodes=nodes, hours=float(rng.choice([0.5, 1, 3])), dc=nodes == 3 and seed % 2
    )
    plan.year = plan.hours * periods * int(rng.choice([1, 30]))
    plan.load = scale * rng.uniform(20, 60, (periods, nodes))
    plan.sun = rng.uniform(-0.4, 1, periods).clip(0)
    plan.weights = np.repeat(rng.choice([1.0, 2, 5], 3), periods // 3) if rng.random() < 0.4 else None
    capital = money * plan.year
    plan.units = [
        dict(node=at % nodes, capacity=scale * 25, outage_rate=0.1, marginal_cost=money * cost, emission_rate=0.9)
        for at, cost in enumerate(rng.choice([20.0, 35.0], nodes + 1))
    ]
    plan.candidates = [dict(node=0, cost=capital * rng.uniform(8, 25), marginal_cost=0.0, emission_rate=0.0)]
    plan.candidates += [
        dict(node=at, cost=capital * rng.uniform(5, 15), marginal_cost=money * rng.uniform(40, 60), emission_rate=0.4)
        for at in range(nodes)
    ]
    plan.unit_size = scale * 7 * (rng.random() < 0.3)
    plan.storage = None
    if rng.random() < 0.7 if storage is None else storage:
        plan.storage = dict(node=nodes - 1, power_cost=capital * rng.uniform(0.5, 3), energy_cost=capital * 0.3)
        plan.storage |= dict(charge_efficiency=0.9, discharge_efficiency=0.95, retention=rng.choice([1, 0.98]))
        plan.storage |= dict(cyclic=int(rng.random() < 0.6), initial_fill=0.25, marginal_cost=money * rng.integers(2))
    plan.arcs = [
        dict(tail=tail, head=head, cost=capital * rng.uniform(0.2, 2), existing=scale * 3, one_way=0, efficiency=1.0)
        for tail, head in itertools.combinations(range(nodes), 2)
    ]
    for arc in plan.arcs:
        arc |= dict(reactance=rng.uniform(0.1, 1)) if plan.dc else dict(efficiency=rng.choice([1, 0.9]))
        arc["one_way"] = int(not plan.dc and rng.random() < 0.2)
    demand = plan.load.sum(axis=1).mean() * plan.year
    plan.emission_limit = demand * rng.uniform(0.33, 0.6) if rng.random() < 0.7 else None
    plan.emission_cost, plan.eue = money * 10 * rng.integers(2), None
    plan.shedding_cost = money * 150 if rng.random() < 0.3 else None
    plan.lost_load_cost, plan.money, plan.scale = None, money, scale
    vars(plan).update(changes)
    return plan


def loaded(plan, folder, extra=""):
    columns = {f"n{at}": plan.load[:, at] for at in range(plan.nodes)} | {"new0": plan.sun}
    columns |= {} if plan.weights is None else {"weight": plan.weights}
    rows = [",".join(columns), *(",".join(map(repr, row)) for row in np.array([*columns.values()]).T.tolist())]
    (folder / "plan.csv").write_text("\n".join(rows))
    scalars = dict(problem="network_design", demand_file="plan.csv", candidate_availability_file="plan.csv")
    scalars |= dict(hours_per_period=plan.hours, periods_per_year=round(plan.year / plan.hours))
    scalars |= dict(flow_model="dc" if plan.dc else None)
    scalars |= dict(dispatch_weight_column=None if plan.weights is None else "weight")
    scalars |= {name: getattr(plan, name) for name in ("eue", "emission_limit", "emission_cost", "shedding_cost")}
    scalars |= dict(lost_load_cost=plan.lost_load_cost)
    lines = [f"param {name} := {value};" for name, value in scalars.items() if value is not None]
    candidates = [own | {"unit_size": plan.unit_size * (at == 1)} for at, own in enumerate(plan.candidates)]
    tables = [("node", "n", [{"max": 0}] * plan.nodes), ("unit", "old", plan.units), ("candidate", "new", candidates)]
    tables += [("storage", "battery", [plan.storage] * bool(plan.storage)), ("arc", "tie", plan.arcs)]
    for kind, stem, assets in (table for table in tables if table[2]):
        fields = " ".join(f"{kind}_{dict(tail='from', head='to').get(field, field)}" for field in assets[0])
        lines.append(f"param : {kind.upper()}S : {fields} :=")
        for at, asset in enumerate(assets):
            cells = (f"n{value}" if field in ("node", "tail", "head") else str(value) for field, value in asset.items())
            lines.append(f"{stem}{at} {' '.join(cells)}")
        lines.append(";")
    (folder / "plan.dat").write_text("\n".join([*lines, extra]))
    return sn.load(folder / "plan.dat")


class Program:
    def __init__(self):
        self.cost, self.bounds, self.integer, self.rows = [], [], [], []

    def variable(self, cost=0.0, low=0.0, high=np.inf, integer=False):
        self.cost.append(cost), self.bounds.append((low, high)), self.integer.append(integer)
        return len(self.cost) - 1

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((terms, low, high))

    def least(self):
        entries = [(value, at, column) for at, (terms, _, _) in enumerate(self.rows) for column, value in terms]
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.coo_array((values, (rows, columns)), (len(self.rows), len(self.cost)))
        sides = optimize.LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        bounds, options = optimize.Bounds(*np.array(self.bounds).T), {"mip_rel_gap": 1e-7}
        found = optimize.milp(self.cost, constraints=sides, bounds=bounds, integrality=self.integer, options=options)
        return found.fun


def least_cost(plan, ramp=None):
    """Return the optimum, or None if there is none. A standard is written out for one node without storage only.

    `ramp` limits the rise of the first unit's output. Power and money are scaled back to about 1 for the solver.
    """
    lp, mw, money, size = Program(), plan.scale, plan.money, plan.periods
    weights = np.ones(size) if plan.weights is None else plan.weights
    hours, load = plan.year * weights / weights.sum(), plan.load / mw
    into, emitted, shed = defaultdict(list), [], []
    built = [lp.variable(own["cost"] / money) for own in plan.candidates]
    if plan.unit_size:
        lp.row([(built[1], 1), (lp.variable(integer=True), -plan.unit_size / mw)], 0, 0)
    for at, own in enumerate([*plan.units, *plan.candidates]):
        price, new = (own["marginal_cost"] + plan.emission_cost * own["emission_rate"]) / money, at - len(plan.units)
        for t in range(size):
            most = own["capacity"] / mw * (1 - own["outage_rate"]) if new < 0 else np.inf
            output = lp.variable(price * hours[t], high=most)
            if new >= 0:
                lp.row([(output, 1), (built[new], -(plan.sun[t] if new == 0 else 1))], high=0)
            if ramp is not None and at == 0 and t:
                lp.row([(output, 1), (output - 1, -1)], high=ramp / mw)
            into[own["node"], t].append((output, 1))
            emitted.append((output, own["emission_rate"] * hours[t]))
    if own := plan.storage:
        power, energy = lp.variable(own["power_cost"] / money), lp.variable(own["energy_cost"] / money)
        levels = [lp.variable() for _ in range(size)]
        for _, run in itertools.groupby(range(size), weights.__getitem__):
            for t in (cycle := list(run)):
                taken, given = lp.variable(), lp.variable(own["marginal_cost"] / money * hours[t])
                for variable, limit in ((taken, power), (given, power), (levels[t], energy)):
                    lp.row([(variable, 1), (limit, -1)], high=0)
                start = (levels[cycle[-1]], 1) if own["cyclic"] else (energy, own["initial_fill"])
                before, share = (levels[t - 1], 1) if t > cycle[0] else start
                moves = [
                    (taken, plan.hours * own["charge_efficiency"]),
                    (given, -plan.hours / own["discharge_efficiency"]),
                ]
                lp.row([(levels[t], -1), (before, share * own["retention"]), *moves], 0, 0)
                into[own["node"], t] += [(given, 1), (taken, -1)]
    angles = {(node, t): lp.variable(low=-np.inf) for node in range(plan.nodes) for t in range(size)}
    for arc in plan.arcs:
        added, tail, head = lp.variable(arc["cost"] / money), arc["tail"], arc["head"]
        for t in range(size):
            there, back = lp.variable(), lp.variable(high=0 if arc["one_way"] else np.inf)
            for flow, start, end in ((there, tail, head), (back, head, tail)):
                lp.row([(flow, 1), (added, -1)], high=arc["existing"] / mw)
                into[start, t].append((flow, -1)), into[end, t].append((flow, arc["efficiency"]))
            if plan.dc:
                x = arc["reactance"]
                lp.row([(there, x), (back, -x), (angles[tail, t], -1), (angles[head, t], 1)], 0, 0)
    for (node, t), terms in into.items():
        if plan.shedding_cost:
            shed.append((lp.variable(plan.shedding_cost / money * hours[t], high=load[t, node]), hours[t]))
        lp.row(terms + [(variable, 1) for variable, _ in shed[-1:]], load[t, node], load[t, node])
    if plan.emission_limit is not None:
        lp.row(emitted, high=plan.emission_limit / mw)
    if plan.eue is not None or plan.lost_load_cost:
        lost = _unserved_energy(lp, plan, built)
        lp.row(lost, high=np.inf if plan.eue is None else plan.eue / mw)
        charged = lp.variable((plan.lost_load_cost or 0) / money)
        lp.row([(charged, 1), *shed, *((variable, -weight) for variable, weight in lost)], low=0)
    return None if (cost := lp.least()) is None else cost * mw * money


def _unserved_energy(lp, plan, built):
    assert plan.nodes == 1 and not plan.storage
    terms = []
    for working in itertools.product([0, 1], repeat=len(plan.units)):
        pairs = list(zip(working, plan.units, strict=True))
        chance = np.prod([1 - own["outage_rate"] if up else own["outage_rate"] for up, own in pairs])
        for t in range(plan.periods):
            lack, short = (plan.load[t, 0] - sum(up * own["capacity"] for up, own in pairs)) / plan.scale, lp.variable()
            lp.row([(short, 1), (built[0], plan.sun[t]), (built[1], 1)], low=lack)
            terms.append((short, chance * plan.year / plan.periods))
    return terms
