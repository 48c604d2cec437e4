"""From a Pyomo model to a graph, and its values back."""
