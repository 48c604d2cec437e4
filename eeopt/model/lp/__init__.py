"""Read an .lp or .mps file into a Pyomo model, with SCIP's readers.

Those of HiGHS will not do: they take no quadratic constraint, and drop coefficients below 1e-12.
"""
