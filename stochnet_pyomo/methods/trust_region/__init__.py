"""A trust region on the simulators' linear models, for any mix of risk constraints."""
