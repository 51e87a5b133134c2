"""Chooses the layers to quantise to int8, and the fallbacks to try if that costs accuracy.

All of it happens in PyTorch, before the vendors' quantisers, so that every format benefits. It uses
the run's calibration windows, and never the held-out ones.
"""
