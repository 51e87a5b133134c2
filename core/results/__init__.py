"""Records of what training found. Those with a released path are in the parent package."""
