"""What gridlab tells its user besides the estimate."""
