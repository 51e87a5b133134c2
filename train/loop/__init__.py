"""The optimisation loop that every method shares, with checkpointing and checkpoint selection."""
