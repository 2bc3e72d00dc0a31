"""Solves a built model that a user has extended, as a tree problem with side rows. See docs/side-rows.md."""
