"""Tables that another package can ship, with an evaluator for them in its language."""
