"""The labelled spans of a recording: in a label file, in a column, and as recordings of their own."""
