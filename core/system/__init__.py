"""Files, folders, caches, child processes and optional packages."""
