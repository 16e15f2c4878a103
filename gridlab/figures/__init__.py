"""Table in, matplotlib figure out."""
