"""Closing the gap: tightening, branching, recombination and dynamic programming."""
