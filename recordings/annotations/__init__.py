"""The labelled spans of a recording, from a label file or a column."""
