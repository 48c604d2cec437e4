"""Units, errors, results, files, display and workers. Nothing here optimises."""
