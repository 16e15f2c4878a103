"""What the field's tools write, kept apart from the general reader."""
