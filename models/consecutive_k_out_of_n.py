"""The least capacity at which, with probability p, no k periods in a row all miss their demand (3.2).

stochnet solve data/consecutive_k_out_of_n.dat --model models/consecutive_k_out_of_n.py
pyomo solve --solver=stochnet models/consecutive_k_out_of_n.py data/consecutive_k_out_of_n.dat
"""

import stochnet_pyomo as sn

# Add constraints on model.capacity, or replace the objective model.cost.
model = sn.consecutive_k_out_of_n_model()
