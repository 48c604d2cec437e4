"""The typed expression graph: its operations, its values at a point, and the feasibility test."""
