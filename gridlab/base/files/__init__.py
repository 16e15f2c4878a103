"""Writing files safely, and what our formats share."""
