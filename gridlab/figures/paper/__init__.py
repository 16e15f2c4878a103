"""The figures that only the reproduction draws."""
