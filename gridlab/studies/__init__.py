"""One study a file; each returns a tidy table."""
