"""The paper's formulas and algorithms as printed. All take arrays, and none clips to a limit.

docs/paper.md lists each place where the text needed interpreting.
"""

from eeopt.radio.printed.algorithms import Iterate, Run, algorithm_1, algorithm_2
from eeopt.radio.printed.lemmas import lemma_1, lemma_2, lemma_3
from eeopt.radio.printed.modes import sustained, sustained_configuration
from eeopt.radio.printed.sleep import idle_sweep, rate_configuration
from eeopt.radio.printed.theorems import (
    SNR_STAR,
    U_STAR,
    DeepSleepOptimum,
    UniversalOptimum,
    efficiency,
    efficiency_bound,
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
