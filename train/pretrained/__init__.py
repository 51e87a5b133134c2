"""The encoders that ship with cstool, and what they were trained on.

`make models` writes the sub-folders and `seen.json`.
"""
