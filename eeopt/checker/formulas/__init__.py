"""The part of the checker for formulas over ranges of parameters."""
