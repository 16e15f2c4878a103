"""The estimator's stages, from a user's table to tiles of latent correlations."""
