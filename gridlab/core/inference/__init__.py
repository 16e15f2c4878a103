"""How much a sample's τ says about r: its range and variance, tests, intervals and shrinkage."""
