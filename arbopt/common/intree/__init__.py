"""An in-tree problem as arrays, its first designs, and local search on them."""
