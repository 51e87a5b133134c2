"""Bytes to text, archives to folders, and large data to memory-mapped files."""
