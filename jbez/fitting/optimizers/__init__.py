"""The loop that drives the fits, and its optimizers."""
