"""Reads the exports of recording apps, and finds which of their files belong together.

Physics Toolbox, SensorLog and AndroSensor need only their headers understood, which
`tables.columns` does, so `generic` reads them like any other table.
"""
