"""Lower bounds: dual ascent, and the LP of the directed cuts."""
