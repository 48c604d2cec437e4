"""Read any Pyomo model, scale it, and check a point of it. Nothing here knows radio."""
