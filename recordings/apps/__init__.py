"""The exports of recording apps that need more than a table's header to be read right.

Physics Toolbox, SensorLog and AndroSensor need no more than that, and are in `columns`.
"""
