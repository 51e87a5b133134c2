"""Trains and scores a detector of short events. Its networks are in `cstool.train.models`.

`preparation` locates the events and splits them, `task` fits and tunes, and `evaluation` scores.
"""
