"""The computations that only the reproduction needs."""
