"""`gridlab reproduce`: the paper's data, studies and claims, and one report."""
