"""Auditing an inverse bridge function that someone else wrote."""
