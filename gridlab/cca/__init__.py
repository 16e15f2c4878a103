"""Sparse canonical correlation between two tables of mixed data."""
