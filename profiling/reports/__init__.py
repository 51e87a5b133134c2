"""The HTML and Markdown reports, with their tables and charts."""
