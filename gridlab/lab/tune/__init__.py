"""Finding the smallest grid for a target."""
