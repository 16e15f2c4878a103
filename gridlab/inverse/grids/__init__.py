"""Precomputed inverse bridge functions: specification, build, store and lookup."""
