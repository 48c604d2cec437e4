"""The methods that take only the paper's own problems."""
