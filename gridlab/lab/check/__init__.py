"""The regression gate for CI."""
