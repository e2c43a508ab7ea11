"""The generators of one solve by name, and calls to them that name the generator in any failure."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from stochnet_pyomo.deadline import OutOfTimeError
from stochnet_pyomo.engine.contracts import Generator, Method, Proposal, Row
from stochnet_pyomo.engine.result import GeneratorError
from stochnet_pyomo.engine.stopping import Clock
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import StochnetError


class Roster(dict[str, Generator]):
    """The generators under distinct names, each of which can also name a Pyomo block."""

    def __init__(self, generators: Sequence[Generator], clock: Clock, suffix: str = "") -> None:
        super().__init__()
        self.clock = clock
        self.cut_short: set[str] = set()  # Those that the deadline stopped in the middle of a step.
        for generator in generators:
            name = re.sub(r"\W", "_", str(generator.name)) + suffix
            self[f"{name}_{len(self)}" if name in self else name] = generator
        self.own = {name: generator for name, generator in self.items() if isinstance(generator, Method)}
        # Their columns belong to the problem, so the master is only a restriction until the last has priced in.
        self.pricers = [name for name, g in self.items() if g.needs_duals and g.defines_problem]
        # Their rows belong to the problem, so they must see each candidate.
        self.screeners = [name for name, g in self.items() if g.defines_problem and not g.needs_duals]

    def dismiss(self, name: str) -> None:
        del self[name], self.own[name]
        self.pricers, self.screeners = ([n for n in names if n != name] for names in (self.pricers, self.screeners))

    def may_widen(self, name: str) -> bool:
        """Tell whether a generator's columns can lower the optimum, unlike those that only help to state a cut."""
        return self[name].needs_duals or name not in self.own

    def ask(self, name: str, step: str, view: View) -> Proposal | None:
        with self.blaming(name):
            answer = getattr(self[name], step)(view)
            if isinstance(answer, Row):
                return Proposal(rows=[answer])
            return answer if answer is None or isinstance(answer, Proposal) else Proposal(rows=list(answer))

    @contextmanager
    def blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except OutOfTimeError:
            self.cut_short.add(name)
        except KeyboardInterrupt:
            if self.clock.interrupted:
                raise
            self.clock.interrupted = True
        except Exception as error:
            if isinstance(error, GeneratorError) or (name in self.own and isinstance(error, StochnetError)):
                raise
            cause = str(error) if isinstance(error, StochnetError) else f"{type(error).__name__}: {error}"
            raise GeneratorError(f"generator {name} failed: {cause}") from error
