"""SPRING: sparse networks from latent correlations."""
