"""The paper's error bounds, put to the test."""
