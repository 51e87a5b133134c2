"""The commands, each in the module of its name.

A command's docstring is its `--help` text, and its options carry their own help.
"""
