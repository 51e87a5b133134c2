"""The command line: thin Typer commands that parse, call one library function, and print.

`main` assembles the `commands`, which share `options` and print through `formatting`. Commands
import what they need when they run, which keeps `cstool --help` quick. Functions that combine
several parts of cstool are in `cstool.api`.
"""
