"""An arborescence problem as arrays, and its Lagrangian relaxation."""
