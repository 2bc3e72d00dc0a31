"""Good trees: constructions and local search."""
