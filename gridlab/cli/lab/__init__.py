"""The commands that study grids and methods, and reproduce the paper."""
