"""Cuts recordings into windows, and splits those into training and test sets."""
