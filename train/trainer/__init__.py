"""The optimisation loop that every method shares, with its checkpoints."""
