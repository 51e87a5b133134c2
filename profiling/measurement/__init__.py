"""Times an engine, and turns the raw samples into statistics."""
