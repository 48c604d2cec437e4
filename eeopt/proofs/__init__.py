"""Certificates: the checker that replays them, and the prover that writes them."""
