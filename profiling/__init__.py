"""Latency, CPU and memory of each file in a bundle, here or on a phone, and the report.

Public: `profile`, `Profile` and `FileProfile`.
"""

from cstool.profiling.profiler import profile
from cstool.profiling.results import FileProfile, Profile

__all__ = ["FileProfile", "Profile", "profile"]
