"""`gridlab reproduce`: every study, its figures, and one report."""
