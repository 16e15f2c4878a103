"""`gridlab reproduce`: running the parts of `paper/` and `studies/`, and their one report."""
