"""Reads tables of samples: their dialect, columns, units and timestamps."""
