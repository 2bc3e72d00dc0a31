"""The one form that every variant of the Steiner family takes."""
