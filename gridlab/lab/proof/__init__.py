"""Proving a grid's worst error. docs/bounds.md gives the argument."""
