"""Proving a grid's worst error. docs/proof.md gives the argument."""
