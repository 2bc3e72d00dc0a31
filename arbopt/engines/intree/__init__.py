"""Lagrangian bounds and branching for network design with in-trees."""
