"""Gale-Hoffman inequalities and p-efficient points: problems 2.27 to 2.37."""
