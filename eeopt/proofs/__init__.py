"""Recognise convexity, search a tree of convex relaxations, and certify the optimum."""
