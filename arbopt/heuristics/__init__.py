"""The published heuristic and Lagrangian methods, to be read beside their papers."""
