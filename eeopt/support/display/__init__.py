"""Reports as text, HTML, JSON and pictures."""
