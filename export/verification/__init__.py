"""Checks each exported file against PyTorch, and against the limits that the user sets."""
