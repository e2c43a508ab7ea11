"""ChanceBlock: any linear Pyomo constraints with random Params, which must hold jointly with probability p."""
