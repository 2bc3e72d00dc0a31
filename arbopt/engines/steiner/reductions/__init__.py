"""Tests that shrink a graph and keep an optimum."""
