"""Boxes in batches. This part alone needs NumPy, and is loaded only for a leaf with `blocks`."""
