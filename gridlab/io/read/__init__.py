"""From a file to a table of samples by variables."""
