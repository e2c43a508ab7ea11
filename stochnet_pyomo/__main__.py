"""Lets `python -m stochnet_pyomo` stand for `stochnet`."""

from stochnet_pyomo.cli.main import main

main()
