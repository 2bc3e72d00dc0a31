"""Network design with in-trees: the data, designs and their checker, and the problem that joins them."""

from arbopt.problems.intree.problem import InTreeDesign

__all__ = ["InTreeDesign"]
