"""Judging runs: what is known of each optimum, and the verdicts."""
