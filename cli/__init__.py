"""Thin Typer commands: parse, call one library function, print.

Commands import what they need when they run, which keeps `cstool --help` quick. Functions that
span several parts of cstool are in `cstool.api`.
"""
