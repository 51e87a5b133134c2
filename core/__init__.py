"""The types and helpers that every part of cstool shares.

Public: `CstoolError`, and in their modules `signals.SignalSpec`, `recording.Recording`,
`recording.Track`, `card.ModelCard`, `card.Smoothing` and `scores.Scores`. Those are not imported
here because they load NumPy, which would slow down `cstool --help`.
"""

from cstool.errors import CstoolError

__all__ = ["CstoolError"]
