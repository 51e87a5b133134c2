"""Runs each converter in a child process of its own."""
