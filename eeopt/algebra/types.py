"""Pyomo ships no types."""

from typing import Any

Model = Any
Expression = Any
