"""Writing: tables, estimates, the output folder with its record, and the tiled run."""
