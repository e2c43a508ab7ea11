"""A strict reader for Pyomo's data syntax. docs/reference/dat-syntax.md states what it accepts."""

from stochnet_pyomo.io.dat.dat_file import DatFile
from stochnet_pyomo.io.dat.instance import instantiate
from stochnet_pyomo.io.dat.reader import read_dat

__all__ = ["DatFile", "instantiate", "read_dat"]
