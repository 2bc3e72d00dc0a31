"""A time/cost problem as arrays, its budget's dual, and pegging."""
