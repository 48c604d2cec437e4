"""Trace a formula, then prove or falsify it."""
