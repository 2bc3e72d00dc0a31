"""Searches of the mean-variance hull that need few oracle calls."""
