"""Compares methods on shared splits, by the protocols of their papers.

Public: `compare` and `Protocol`.
"""

from cstool.train.benchmark.comparing import compare
from cstool.train.benchmark.protocol import Protocol

__all__ = ["Protocol", "compare"]
