"""The commands, each in the module of its name.

A command's docstring is its `--help` text, and its options carry their own help. A parameter that
is a dataclass, such as `FileFlags`, stands for a group of options: see `options.expand_groups`.
"""
