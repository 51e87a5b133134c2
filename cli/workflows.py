"""The released import path of the functions that are in `cstool.api`."""

from cstool.api import Demo, Inspection, Timeline, benchmark, convert, demo, inspect, predict

__all__ = ["Demo", "Inspection", "Timeline", "benchmark", "convert", "demo", "inspect", "predict"]
