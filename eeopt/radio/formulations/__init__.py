"""Pyomo and CVXPY models. They use the core's definitions and no closed form."""
