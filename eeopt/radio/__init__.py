"""Links, problems, presets and their checker. Nothing here optimises."""
