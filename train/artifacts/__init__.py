"""Runs and pretrained encoders, as they are stored on disk."""
