"""What is put into int8, and what is tried when that costs accuracy.

All of it happens in PyTorch, ahead of the vendors' quantisers, so that every format gains from it.
It sees the run's calibration windows, and never the held-out ones.
"""
