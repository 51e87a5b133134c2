"""Scores a model, window by window and as a stream."""
