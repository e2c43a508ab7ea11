"""The order in which the project's generators run. Proved rows come before sampled ones, to keep a bound."""

PLAIN_OPTIMUM = 5
QUANTILES = 10
CEILING = 15
DESCENT = 20
POLISH = 30
JOINT_BOUNDS = 40
BRANCHING = 45
HYPERPLANES = 50
FORMULATION = 60  # Column generation, exact MIPs and other methods that the master's own solution completes.
MASTER_SOLUTION = 90
LATE = 92  # A search for several constraints, after all of them have written their rows.
