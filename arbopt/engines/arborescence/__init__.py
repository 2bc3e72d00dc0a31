"""Reductions, bounds and local search for the minimum-weight rooted arborescence."""
