"""The least-cost dispatch of every period, as an ordinary Pyomo block."""
