"""The prover, which finds an optimum and its certificate, and the one local solver."""
