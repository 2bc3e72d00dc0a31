"""Formulations of the Steiner family with options: a plain model, and rows for the limits."""
