"""Our own solvers: a folder a family, each with its methods `exact` and `heuristic`."""
