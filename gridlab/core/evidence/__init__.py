"""How much a sample's τ says about r: tests, intervals and shrinkage."""
