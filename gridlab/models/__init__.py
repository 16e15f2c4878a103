"""Analyses that start from a fit: networks, sparse CCA, and comparisons of groups."""
