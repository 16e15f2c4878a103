"""What the data know about each pair, tile by tile."""
