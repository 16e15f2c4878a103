"""What each column is, and why: guessed or loaded, then applied in one place."""
