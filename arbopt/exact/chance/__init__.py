"""Ichimori's triangle searches, and the frontier that they trace."""
