"""Prints results on standard output, as text, CSV or JSON.

`output` has the table and JSON printers. Each other module presents one kind of result.
"""
