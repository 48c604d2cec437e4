"""Many solves side by side: `study`, `verify` and `explain`."""
