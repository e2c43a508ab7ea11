"""`Expectation` and `CVaR`: the cost of a block's recourse."""
