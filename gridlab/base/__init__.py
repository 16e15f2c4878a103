"""Plumbing with no statistics in it: threads, files, caches and the machine."""
