"""Units, errors and the result: the ground that both wings stand on."""
