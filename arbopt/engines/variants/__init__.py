"""`exact` and `heuristic` for the Steiner family with options."""
