"""Bounds by interval arithmetic on thousands of boxes at once: of a whole model, or in blocks."""
