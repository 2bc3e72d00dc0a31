"""Chance-constrained problems: the data, the rules of each structure, and problems over an oracle."""

from arbopt.problems.chance.problem import ChanceConstrained, ChanceSolution, cycle_edge, node_sides, quantile

__all__ = ["ChanceConstrained", "ChanceSolution", "cycle_edge", "node_sides", "quantile"]
