"""The earlier name of `find_known_columns`."""

from cstool.recordings.tables.opening import find_known_columns

known_columns = find_known_columns
