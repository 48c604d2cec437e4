"""Results as text and HTML, in the units that radio engineers read."""
