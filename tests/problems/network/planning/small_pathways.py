"""Random small pathways of one node, and their optima from one program that shares no code with the package."""

import itertools
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from problems.network.planning.small_plans import Program

import stochnet_pyomo as sn

PERIODS = 8  # In a weather year.
UNITS = {"coal": (25, 0.1, 20, 0.9), "steam": (25, 0.2, 35, 0.6)}  # Capacity, outage rate, cost and emission rate.
PREFIXES = {"solar": "candidate", "gas": "candidate", "power": "storage_power", "energy": "storage_energy"}


def random_pathway(seed, **changes):
    """`scale` multiplies all power, and `money` all costs. `ramp` and `share` are for rows of the user's."""
    rng = np.random.default_rng(seed)
    years = (2030 + np.cumsum([0, *rng.integers(1, 7, 2)])).tolist()
    plan = SimpleNamespace(years=years, weather=int(rng.integers(1, 4)), rate=float(rng.choice([0, 0.07])))
    plan.scale, plan.money = 10.0 ** rng.integers(-2, 4), 10.0 ** rng.integers(-3, 3)
    plan.spans, plan.growth = [*np.diff(years).tolist(), 4], np.cumprod([1, *rng.uniform(0.9, 1.3, 2)]).tolist()
    plan.retirement, plan.storage, plan.unit_size = int(rng.choice(years)) + 1, rng.random() < 0.6, 7 * (seed % 3 == 0)
    plan.lifetimes = {"solar": int(rng.integers(3, 12)), "gas": 30, "power": 4, "energy": 4}
    first = {"solar": rng.uniform(8, 25), "gas": rng.uniform(5, 15), "power": rng.uniform(0.5, 3), "energy": 0.3}
    plan.costs = {
        name: (PERIODS * cost * np.cumprod([1, *rng.uniform(0.6, 1, 2)])).tolist() for name, cost in first.items()
    }
    plan.emissions = (PERIODS * 40 * rng.uniform(0.45, 0.7, 3)).tolist() if rng.random() < 0.6 else None
    plan.eue = plan.ramp = plan.share = None
    vars(plan).update(changes)
    plan.load = rng.uniform(20, 60, PERIODS * plan.weather)
    plan.sun = rng.uniform(-0.4, 1, PERIODS * plan.weather).clip(0)
    return plan


def written(plan, folder, extra=""):
    mw, money = plan.scale, plan.money
    rows = zip((mw * plan.load).tolist(), plan.sun.tolist(), strict=True)
    (folder / "pathway.csv").write_text("grid,solar\n" + "\n".join(f"{load!r},{sun!r}" for load, sun in rows))
    limits = ["."] * 3 if plan.emissions is None else [mw * limit for limit in plan.emissions]
    years = zip(plan.years, plan.spans, plan.growth, limits, strict=True)
    units = (
        f"{name} grid {mw * size} {out} {money * cost} {emits} {plan.retirement if name == 'coal' else '.'}"
        for name, (size, out, cost, emits) in UNITS.items()
    )
    lines = [
        "param problem := network_design; param demand_file := pathway.csv;",
        f"param candidate_availability_file := pathway.csv; param periods_per_year := {PERIODS};",
        f"param discount_rate := {plan.rate}; param : NODES : node_max := grid 0;",
        "param : YEARS : year_span year_demand_scale year_emission_limit :=",
        *(" ".join(map(str, year)) for year in years),
        "; param : UNITS : unit_node unit_capacity unit_outage_rate unit_marginal_cost unit_emission_rate",
        "unit_retirement_year :=",
        *units,
        "; param : CANDIDATES : candidate_node candidate_marginal_cost candidate_emission_rate candidate_unit_size",
        f"candidate_lifetime := solar grid 0 0 0 {plan.lifetimes['solar']}",
        f"gas grid {money * 50} 0.4 {mw * plan.unit_size} {plan.lifetimes['gas']};",
        "" if plan.eue is None else f"param eue := {mw * plan.eue};",
    ]
    if plan.storage:
        lines.append(
            "param : STORAGES : storage_node storage_charge_efficiency storage_lifetime := battery grid 0.9 4;"
        )
    dated = {prefix: [] for prefix in list(PREFIXES.values())[: 4 if plan.storage else 2]}
    for (name, prefix), (at, year) in itertools.product(PREFIXES.items(), enumerate(plan.years)):
        member = name if prefix == "candidate" else "battery"
        dated.get(prefix, []).append(f"{member} {year} {money * plan.costs[name][at]}")
    lines += [f"param {prefix}_year_cost := {' '.join(entries)};" for prefix, entries in dated.items()]
    (folder / "pathway.dat").write_text("\n".join([*lines, extra]))
    return folder / "pathway.dat"


def loaded(plan, folder, extra=""):
    """Return the model with the user's rows: a ramp limit from each period to the next, and a share over all years."""
    m = sn.load(written(plan, folder, extra))
    if plan.ramp is not None:
        m.ramp = pyo.ConstraintList()
        for own, t in itertools.product(m.dispatch.values(), range(2, len(plan.load) + 1)):
            m.ramp.add(own.unit_output["steam", t] - own.unit_output["steam", t - 1] <= plan.scale * plan.ramp)
    if plan.share is not None:
        m.share = pyo.Constraint(
            expr=sum(own.energy["solar"] - plan.share * own.demand for own in m.dispatch.values()) >= 0
        )
    return m


def least_cost(plan):
    """Return the optimum, or None if there is none. A standard is written out for pathways without storage only."""
    lp, hours, solar = Program(), 1 / plan.weather, []
    weights = [
        sum((1 + plan.rate) ** (plan.years[0] - year - t) for t in range(span))
        for year, span in zip(plan.years, plan.spans, strict=True)
    ]
    stands = [{name: [] for name in PREFIXES} for _ in plan.years]
    for name, (at, built_in) in itertools.product(PREFIXES, enumerate(plan.years)):
        alive = [k for k, year in enumerate(plan.years) if 0 <= year - built_in < plan.lifetimes[name]]
        built = lp.variable(plan.costs[name][at] * sum(weights[k] for k in alive))
        if name == "gas" and plan.unit_size:
            lp.row([(built, 1), (lp.variable(integer=True), -plan.unit_size)], 0, 0)
        for k in alive:
            stands[k][name].append(built)
    for k, year in enumerate(plan.years):
        units = {name: own for name, own in UNITS.items() if name != "coal" or year < plan.retirement}
        load, emitted, lost, steam = plan.growth[k] * plan.load, [], [], []
        levels = [lp.variable() for _ in load]

        def within(name, variable, share=1.0, k=k):
            lp.row([(variable, 1), *((built, -share) for built in stands[k][name])], high=0)
            return variable

        for t, demand in enumerate(load):
            outputs = {
                name: lp.variable(weights[k] * hours * own[2], high=own[0] * (1 - own[1]))
                for name, own in units.items()
            }
            gas = within("gas", lp.variable(weights[k] * hours * 50))
            solar.append((within("solar", lp.variable(), plan.sun[t]), 1))
            supply = [*((own, 1) for own in outputs.values()), (gas, 1), solar[-1]]
            emitted += [(gas, 0.4 * hours), *((own, units[name][3] * hours) for name, own in outputs.items())]
            steam.append(outputs["steam"])
            if plan.storage:
                taken, given = within("power", lp.variable()), within("power", lp.variable())
                before = levels[t - 1 if t % PERIODS else t + PERIODS - 1]
                lp.row([(within("energy", levels[t]), -1), (before, 1), (taken, 0.9), (given, -1)], 0, 0)
                supply += [(given, 1), (taken, -1)]
            lp.row(supply, demand, demand)
            for working in itertools.product([0, 1], repeat=len(units) * (plan.eue is not None)):
                pairs, short = list(zip(working, units.values(), strict=False)), lp.variable()
                new = [
                    *((built, plan.sun[t]) for built in stands[k]["solar"]),
                    *((built, 1) for built in stands[k]["gas"]),
                ]
                lp.row([(short, 1), *new], low=demand - sum(up * own[0] for up, own in pairs))
                lost.append((short, hours * np.prod([1 - own[1] if up else own[1] for up, own in pairs])))
        lp.row(lost, high=np.inf if plan.eue is None else plan.eue)
        lp.row(emitted, high=np.inf if plan.emissions is None else plan.emissions[k])
        for earlier, later in itertools.pairwise(steam if plan.ramp is not None else []):
            lp.row([(later, 1), (earlier, -1)], high=plan.ramp)
    lp.row(solar, low=(plan.share or 0) * sum(plan.growth) * plan.load.sum())
    return None if (cost := lp.least()) is None else cost * plan.scale * plan.money
