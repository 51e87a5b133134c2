"""Trains a classifier that labels every window. `preparation` needs no PyTorch."""
