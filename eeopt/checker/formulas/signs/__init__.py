"""Proofs that an expression has some sign, wherever some facts hold."""
