"""A model as an expression graph: from Pyomo and from files, and its values at a point."""
