"""Studies of any grid or method; each returns a tidy table."""
