"""The figures of the lab's studies."""
