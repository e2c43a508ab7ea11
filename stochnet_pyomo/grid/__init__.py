"""The power system as arrays, with no Pyomo."""
