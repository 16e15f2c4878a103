"""Kendall's τ-a between columns, exactly."""
