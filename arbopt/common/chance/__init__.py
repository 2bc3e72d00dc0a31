"""Oracles and support lines for chance-constrained problems."""
