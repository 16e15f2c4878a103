"""From bytes, or from a sheet's cells, to a labelled table of text."""
