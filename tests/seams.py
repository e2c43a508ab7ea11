"""Solves with other choices than the usual ones, to reach a method on a small case."""

from stochnet_pyomo.api.solving import solve_with
from stochnet_pyomo.engine.orchestrator import Settings
from stochnet_pyomo.modelling.methods import method_generators


def solve_adjusted(model, limits=None, change=lambda generators: generators, **settings):
    """`limits` are set on this solve's problems, and `change` returns the generators to run in place of the usual."""

    def choose(problems, method):
        for problem in problems:
            for name, value in (limits or {}).items():
                assert hasattr(problem, name)
                setattr(problem, name, value)
        return change(method_generators(problems, method))

    return solve_with(model, Settings(**settings), choose=choose)[0]


def without(kind):
    return lambda generators: [generator for generator in generators if not isinstance(generator, kind)]
