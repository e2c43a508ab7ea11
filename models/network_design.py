"""The cheapest node and arc capacities that carry random demand with probability p (2.24).

stochnet solve data/network_design.dat --model models/network_design.py
pyomo solve --solver=stochnet models/network_design.py data/network_design.dat
"""

import stochnet_pyomo as sn

# Add constraints on model.node_capacity and model.arc_capacity, or replace the objective model.cost.
model = sn.network_design_model()
