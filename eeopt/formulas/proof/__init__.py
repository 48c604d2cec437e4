"""Find the entries that prove a formula over a range of parameters."""
