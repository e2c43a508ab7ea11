"""The user's Pyomo model with what generators add to it, mirrored into a live HiGHS model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple, get_args

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr.relational_expr import RelationalExpression

from stochnet_pyomo.engine.benders.budgets import Part, budgets_of, parts_of
from stochnet_pyomo.engine.benders.cost_simulator import CostSimulator
from stochnet_pyomo.engine.benders.operation import OWNER, Operation
from stochnet_pyomo.engine.benders.partition import MASTER, partition
from stochnet_pyomo.engine.benders.recourse_costs import ONLY_DOWN, CostUses, Named, recourse_costs
from stochnet_pyomo.engine.generated import GeneratedBlocks, remove_generated
from stochnet_pyomo.engine.linear import Affine, Columns, Terms, as_matrix
from stochnet_pyomo.engine.linear_model import LinearModel, as_sides, read_linear_model
from stochnet_pyomo.engine.messages import Column, Row, Validity
from stochnet_pyomo.engine.model_parts import active_objective, constraints_of, refuse_unknown_components, variables_of
from stochnet_pyomo.engine.quadratic import Squares, square_roots
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Sampler

SQUARES = "quadratic_objective"  # The owner of the columns that stand for its squares.
RECOURSE_COSTS = "recourse_costs"  # And of the rows that hold each such variable above the sum of its groups.


class Extent(NamedTuple):
    """The master at one moment. Its validity is the weakest among its rows."""

    rows: int
    columns: int
    validity: Validity


class Decomposition(NamedTuple):
    """A linear model with `fewest` variables beside its design is decomposed. Its subproblems run on `pool`."""

    fewest: float | None  # None keeps it whole, but for its recourse costs.
    years: Sequence[Sequence[Any]]  # The variables of each year's dispatch, where a builder knows them.
    pool: Sampler


@dataclass(frozen=True)
class RowInfo:
    owner: str | None  # None for the user's own constraints.
    name: str
    constraint: Any
    binds_designs: bool = True
    validity: Validity = "proved"
    meaning: str = ""
    slope: float | None = None


class Master:
    """The master problem. Inside, everything minimises: `sign` is -1 when the user maximises."""

    def __init__(
        self,
        model: Any,
        risks: Sequence[RiskConstraint] = (),
        should_stop: Callable[[], bool] = lambda: False,
        decomposition: Decomposition | None = None,
    ) -> None:
        remove_generated(model)
        refuse_unknown_components(model)
        self.model, self.objective = model, active_objective(model)
        self.sign = 1.0 if self.objective.is_minimizing() else -1.0
        left_out = {id(item): item for risk in risks for item in risk.own}
        constraints = constraints_of(model, left_out)
        capacities = [capacity for risk in risks for capacity in risk.capacities]
        variables, self.idle = variables_of(model, constraints, [self.objective.expr, *capacities], left_out)
        self.columns = Columns(variables)
        terms, constant, products = self.columns.read_quadratic(self.objective.expr, f"objective {self.objective.name}")
        whole = read_linear_model(self.columns, self.sign * as_matrix([terms], len(variables)), constraints, self.idle)
        parts = np.full(len(variables), MASTER)
        if decomposition is not None and decomposition.fewest is not None and not products:
            parts = self._partition(whole, risks, decomposition.fewest, decomposition.years)
        inner = parts != MASTER
        outer_rows = abs(whole.matrix) @ inner == 0
        own = whole.part(outer_rows, ~inner)
        self.columns = Columns(compress(variables, ~inner))
        self.user_width = len(self.columns)
        self.capacities = {risk.name: self.columns.affine(risk.capacities, risk.name) for risk in risks}
        self.program = LinearProgram(should_stop)
        self.rows = [RowInfo(None, constraint.name, constraint) for constraint in compress(constraints, outer_rows)]
        self.row_at: dict[tuple[str, str], int] = {}
        self.column_at: dict[tuple[str, str], int] = {}
        self.revision = 0
        self._seen: set[object] = set()
        event_rows = [item for item in left_out.values() if item.ctype is pyo.Constraint and item.active]
        self.blocks = GeneratedBlocks(model, self.objective, event_rows)
        self._mirror(own, self._sizes(risks))
        self.program.offset = self.sign * constant
        self.squares = self._add_squares(products, terms, constant) if products else None
        self.operation: Operation | None = None
        if decomposition is not None and (inner.any() or any(risk.variable is not None for risk in risks)):
            self._decompose(whole, parts, (variables, constraints), risks, decomposition.pool)

    def _decompose(
        self, whole: LinearModel, parts: Ints, items: tuple[Any, Any], risks: Sequence[RiskConstraint], pool: Sampler
    ) -> None:
        """Add a column for the cost of each subproblem. `items` are the whole model's variables and constraints."""
        budgets = budgets_of(whole, parts, self.program.size)
        columns = [Column(f"budget {at}", lower=own.lower, upper=own.upper) for at, own in enumerate(budgets)]
        self.add_columns(OWNER, columns, [own.size for own in budgets])
        sizes, cost, split = self.program.size, self.program.cost, parts_of(whole, parts, budgets, self.program.size)
        self.operation = operation = Operation(split, *items, sizes, pool, self._cost_uses(risks, split))
        least = [part.subproblem.least_cost for part in split]
        # These costs stay out of the Pyomo objective, which has the operation's own variables.
        self.add_columns(OWNER, [Column(f"operating cost {at}", lower=lower) for at, lower in enumerate(least)])
        self.program.set_cost(np.append(cost, np.ones(len(least))))
        for own in operation.recourse_costs:
            shares = [Column(f"{own.name} in group {at}", lower=-math.inf) for at in range(len(own.parts))]
            self.add_columns(OWNER, shares, own.simulator.unit / len(shares))
            terms = list(zip(self.columns.variables, operation.sums(own).tolist(), strict=False))
            validity: Validity = "proved" if own.simulator.is_exact else "sampled"
            row = Row(own.name, terms, 0.0, validity=validity, meaning=f"{own.name} is the cost of its recourse.")
            self.add_rows(RECOURSE_COSTS, [row], binds_designs=True)

    def _cost_uses(self, risks: Sequence[RiskConstraint], parts: Sequence[Part]) -> CostUses | None:
        costs = recourse_costs(risks, self.columns, self.capacities, self.program.cost, len(parts))
        if not costs:
            return None
        squared = [] if self.squares is None else self.squares.roots.indices.tolist()
        for cost in (cost for cost in costs if cost.column in squared):
            raise InputError(f"objective {self.objective.name} is not linear in {cost.name}. {ONLY_DOWN}")
        couplings = [own.matrix for own in self.capacities.values()] + [part.subproblem.coupling for part in parts]
        chosen = self.program.integer.copy()
        chosen[[column for matrix in couplings for column in matrix.indices.tolist()] + squared] = True
        return CostUses(self.program, costs, chosen, Named(self.columns.variables, self.rows, self.objective))

    def _partition(self, whole: LinearModel, risks: Sequence[RiskConstraint], fewest: float, dispatches: Any) -> Ints:
        def used_in(expressions: Sequence[Any], name: str) -> Flags:
            return np.isin(np.arange(len(self.columns)), self.columns.affine(expressions, name).matrix.indices)

        designed = whole.integer.copy()
        designed[[self.columns.position[key] for key in self.idle]] = True
        for risk in risks:
            designed |= used_in(risk.capacities, risk.name)
        # No subproblem may hold a row that uses a recourse cost.
        if costs := [risk.variable for risk in risks if risk.variable is not None]:
            priced, entries = used_in(costs, "a recourse cost"), abs(whole.matrix)
            designed |= priced | (entries.T @ (entries @ priced) > 0)
        shortfalls = used_in([risk.shortfall for risk in risks if risk.shortfall is not None], "a shortfall")
        searched = any(len(risk.simulator.limits) for risk in risks)
        years, position = np.full(len(designed) + 1, -1), self.columns.position
        for year, own in enumerate(dispatches):
            years[[position.get(id(variable), -1) for variable in own]] = year  # The last entry takes the fixed ones.
        return partition(whole, designed, shortfalls, years[:-1], fewest, searched=searched)

    def _sizes(self, constraints: Sequence[RiskConstraint]) -> Floats:
        """Return each variable's least change that moves a capacity by its scale, or NaN if it is in none."""
        sizes = np.full(self.user_width, np.nan)
        for constraint in constraints:
            entries = self.capacities[constraint.name].matrix.tocoo()
            with np.errstate(divide="ignore", invalid="ignore"):
                own = np.asarray(constraint.simulator.scale)[entries.row] / np.abs(entries.data)
            np.fmin.at(sizes, entries.col, np.where((own > 0) & (own < math.inf), own, np.nan))
            if isinstance(constraint.simulator, CostSimulator):
                sizes[self.columns.position[id(constraint.variable)]] = constraint.simulator.unit
        return sizes

    def _mirror(self, own: LinearModel, sizes: Floats) -> None:
        lower, upper = own.bounds
        sizes = np.minimum(sizes, np.where(lower < upper, np.maximum(np.abs(lower), np.abs(upper)), math.inf))
        self.program.add_columns(own.cost, lower, upper, own.integer, size=sizes)
        if self.rows:
            self.program.add_rows(own.matrix, *own.sides, [row.name for row in self.rows], strict=True)

    def _add_squares(self, products: dict[tuple[int, int], float], terms: Terms, constant: float) -> Squares:
        variables = list(self.columns.variables)
        fault = f"objective {self.objective.name} is not {'convex' if self.sign > 0 else 'concave'}"
        roots = square_roots({pair: self.sign * weight for pair, weight in products.items()}, variables, fault)
        self.blocks.restate_objective(constant + pyo.quicksum(c * variables[at] for at, c in terms.items()))
        self.add_columns(SQUARES, [Column(f"square {at}", cost=self.sign) for at in range(roots.shape[0])])
        columns = np.arange(len(variables), len(self.columns))
        return Squares(roots, variables, columns, self.columns.variables[len(variables) :])

    def settle(self, point: Floats) -> Floats:
        """Return the point at the master's present width, with the columns that stand for costs at those costs."""
        point = self.program.fit(point)
        if self.squares is not None:
            point[self.squares.columns] = self.squares.roots_at(point) ** 2
        return point if self.operation is None else self.operation.settle(point)

    @property
    def design_width(self) -> int:
        """The count of the first columns, which fix a design: the model's own, and the budgets."""
        return self.user_width if self.operation is None else self.operation.width

    def can_operate(self, point: Floats) -> bool:
        """Tell whether a design's subproblems, if it has any, are feasible. Its cost is exact from then on."""
        return self.operation is None or self.operation.operate(self.program.fit(point))

    def affine(self, expressions: Sequence[Any]) -> Affine:
        return self.columns.affine(expressions, "an expression")

    def add_columns(self, owner: str, columns: Sequence[Column], size: ArrayLike = math.nan) -> int:
        """Add the columns whose names are new, and return how many there were."""
        fresh: dict[str, Column] = {}
        for column in columns:
            if not isinstance(column, Column) or not isinstance(column.name, str):
                raise InputError(f"{column!r} is not a Column with a name.")
            if (owner, column.name) not in self.column_at:
                fresh.setdefault(column.name, column)
        if not fresh:
            return 0
        entries = [
            {self._find(self.row_at, owner, name, "row"): float(value) for name, value in column.rows.items()}
            for column in fresh.values()
        ]
        cost, lower, upper, integer = zip(*((c.cost, c.lower, c.upper, c.integer) for c in fresh.values()), strict=True)
        matrix = as_matrix(entries, len(self.rows)).T
        self.program.add_columns(self.sign * np.array(cost), lower, upper, integer, matrix, size)
        for column in fresh.values():
            self.column_at[owner, column.name] = len(self.columns)
            self.columns.append(self.blocks.add_column(owner, column))
        if any(entries):
            self._seen.clear()
        self.revision += 1
        return len(fresh)

    @staticmethod
    def _find(places: dict[tuple[str, str], int], owner: str, name: str, kind: str) -> int:
        if (owner, name) not in places:
            known = [other for holder, other in places if holder == owner]
            raise InputError(f"it has no {kind} named '{name}'.{suggest(name, known)}")
        return places[owner, name]

    def row_index(self, owner: str, name: str) -> int:
        return self._find(self.row_at, owner, name, "row")

    def column_index(self, owner: str, name: str) -> int:
        return self._find(self.column_at, owner, name, "column")

    def _read_row(self, owner: str, row: Row) -> tuple[Terms, float, float]:
        if not isinstance(row, Row) or not isinstance(row.name, str):
            raise InputError(f"{row} is not a Row with a name. Write Row('name', relation).")
        label = f"row '{row.name}'"
        if row.validity not in get_args(Validity):
            raise InputError(f"{label} has validity '{row.validity}'.{suggest(row.validity, get_args(Validity))}")
        lower, upper, pairs = float(row.lower), float(row.upper), row.body
        if isinstance(row.body, RelationalExpression):
            holder = pyo.Constraint(expr=row.body)
            holder.construct()
            lower, upper = as_sides(holder.lb, holder.ub)
            pairs = [(holder.body, 1.0)]
        elif hasattr(pairs, "is_expression_type") or isinstance(pairs, bool | np.bool_):
            raise InputError(f"{label} must be a relation between variables, or (item, coefficient) pairs.")
        terms: Terms = {}
        for item, coefficient in pairs.items() if hasattr(pairs, "items") else pairs:
            if isinstance(item, str):
                part, constant = {self.column_index(owner, item): 1.0}, 0.0
            else:
                part, constant = self.columns.read(item, label)
            for column, value in part.items():
                terms[column] = terms.get(column, 0.0) + value * float(coefficient)
            lower, upper = lower - constant * coefficient, upper - constant * coefficient
        if lower > upper or (lower == -math.inf and upper == math.inf):
            raise InputError(f"{label} needs a lower or an upper bound, the lower not above the upper.")
        return {column: value for column, value in terms.items() if value}, float(lower), float(upper)

    def add_rows(self, owner: str, rows: Sequence[Row], *, binds_designs: bool = False) -> int:
        """Add rows and return how many were new. Repeats are dropped; a new row with a taken name is numbered."""
        fresh: dict[object, tuple[Row, Terms, float, float]] = {}
        for row in rows:
            terms, lower, upper = self._read_row(owner, row)
            # Rows that wait for their columns look alike, so only their names tell them apart.
            waits = row.validity == "restriction" or not terms
            key = (owner, row.name if waits else "", frozenset(terms.items()), lower, upper)
            if key not in self._seen:
                fresh.setdefault(key, (row, terms, lower, upper))
        if not fresh:
            return 0
        new_rows, forms, lows, highs = zip(*fresh.values(), strict=True)
        names = [f"'{row.name}'" for row in new_rows]
        self.program.add_rows(as_matrix(forms, len(self.columns)), lows, highs, names)
        self._seen.update(fresh)
        for row, terms, lower, upper in fresh.values():
            name = f"{row.name}#{len(self.rows)}" if (owner, row.name) in self.row_at else row.name
            pairs = ((value, self.columns.variables[column]) for column, value in terms.items())
            constraint = self.blocks.add_row(owner, name, pairs, lower, upper)
            self.row_at[owner, name] = len(self.rows)
            self.rows.append(RowInfo(owner, name, constraint, binds_designs, row.validity, row.meaning, row.slope))
        self.revision += 1
        return len(fresh)

    def design_rows(self) -> Ints:
        """Return the rows that every design must satisfy, as opposed to cuts that steer the search."""
        return np.flatnonzero([row.binds_designs for row in self.rows])

    def relaxation(self) -> LinearProgram:
        """Return a copy with only the proved rows."""
        return self.program.copy(np.flatnonzero([row.validity == "proved" for row in self.rows]))

    def validity(self) -> Validity:
        """Return the weakest validity among the rows."""
        present = {row.validity for row in self.rows}
        return "restriction" if "restriction" in present else "sampled" if "sampled" in present else "proved"

    def extent(self) -> Extent:
        return Extent(len(self.rows), len(self.columns), self.validity())

    def in_use(self) -> list[Any]:
        """Return the model's variables, but for those in inactive blocks that nothing refers to."""
        in_rows = set(self.program.forms.plain.indices.tolist()) if self.idle else set()
        own = enumerate(self.columns.variables[: self.user_width])
        return [variable for at, variable in own if id(variable) not in self.idle or at in in_rows]

    def load(self, point: Floats) -> None:
        values = self.program.fit(point).tolist()
        for variable in (*self.in_use(), *self.columns.variables[self.user_width :]):
            value = values[self.columns.position[id(variable)]]
            variable.set_value(round(value) if variable.is_integer() else value + 0.0, skip_validation=True)
        if self.operation is not None:
            self.operation.load(point)
