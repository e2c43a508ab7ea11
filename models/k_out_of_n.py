"""The least capacity at which, with probability p, at most k periods miss their demand (3.1).

stochnet solve data/k_out_of_n.dat --model models/k_out_of_n.py
pyomo solve --solver=stochnet models/k_out_of_n.py data/k_out_of_n.dat
"""

import stochnet_pyomo as sn

# Add constraints on model.capacity, or replace the objective model.cost.
model = sn.k_out_of_n_model()
