"""Trains the built-in activity models, and their encoders, from public data sets."""
