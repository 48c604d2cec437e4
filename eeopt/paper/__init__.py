"""The paper's formulas and algorithms as printed. All take arrays, and none clips to a limit.

docs/paper.md lists each place where the text needed interpreting.
"""

from eeopt.radio.printed import (
    SNR_STAR,
    U_STAR,
    DeepSleepOptimum,
    Iterate,
    Run,
    UniversalOptimum,
    algorithm_1,
    algorithm_2,
    efficiency,
    efficiency_bound,
    idle_sweep,
    lemma_1,
    lemma_2,
    lemma_3,
    rate_configuration,
    sustained,
    sustained_configuration,
    theorem_1,
    theorem_2,
    theorem_3,
    theorem_4,
    theorem_5,
)

__all__ = [
    "SNR_STAR",
    "U_STAR",
    "DeepSleepOptimum",
    "Iterate",
    "Run",
    "UniversalOptimum",
    "algorithm_1",
    "algorithm_2",
    "efficiency",
    "efficiency_bound",
    "idle_sweep",
    "lemma_1",
    "lemma_2",
    "lemma_3",
    "rate_configuration",
    "sustained",
    "sustained_configuration",
    "theorem_1",
    "theorem_2",
    "theorem_3",
    "theorem_4",
    "theorem_5",
]
