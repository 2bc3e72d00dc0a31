"""Pickles from release 0.1 look for this class here."""

from arbopt.problems.intree.solution import InTreeSolution

__all__ = ["InTreeSolution"]
