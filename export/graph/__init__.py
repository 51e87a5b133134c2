"""Rewrites a network into an equivalent one that the converters accept."""
