"""The budget's dual, with swaps and branching, for the time/cost trade-off spanning tree."""
