"""Whether groups of rows, such as cases and controls, have different correlations."""
