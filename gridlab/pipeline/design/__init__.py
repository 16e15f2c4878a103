"""How the study sampled its rows: in strata, from subjects, or with weights."""
