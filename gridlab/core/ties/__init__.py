"""A column's ties, and the variable that models them."""
