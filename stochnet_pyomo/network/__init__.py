"""Flow networks: the graph, its feasibility inequalities and its reliability."""
