"""The cheapest reservoirs on one river at which, with probability p, no site is short k periods running (4.1).

stochnet solve data/serial_reservoirs.dat --model models/serial_reservoirs.py
pyomo solve --solver=stochnet models/serial_reservoirs.py data/serial_reservoirs.dat
"""

import stochnet_pyomo as sn

# Add constraints on model.capacity[site], or replace the objective model.cost.
model = sn.serial_reservoirs_model()
