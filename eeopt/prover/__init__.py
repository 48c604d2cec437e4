"""Certificates: the prover that writes them, and the certificate checker that replays them."""
