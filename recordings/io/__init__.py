"""Finds files, decodes text, unpacks archives, and moves large data to memory-mapped files."""
