from eeopt.formulas.trace import numbers_at as numbers_at
