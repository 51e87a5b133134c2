"""The ways in which a data set can be laid out: folders, manifests and archives."""
