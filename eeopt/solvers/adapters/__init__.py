"""One adapter for each solver. They run in workers."""
