"""Find a counterexample to a rule for the paper's problem, and test a corrected rule.

It saves the counterexample in the folder `rule_of_thumb`. See docs/formulas.md.
"""

import numpy as np

import eeopt
from eeopt import paper


def rule_of_thumb(problem):
    """Use the whole band, and size the array for the universal SNR of Theorem 3."""
    link = problem.link
    antennas = np.clip(round(paper.theorem_5(link).antennas), 1, link.max_antennas)
    power = paper.lemma_1(link, link.max_bandwidth, antennas)
    return eeopt.Configuration(power, link.max_bandwidth, antennas)


def clipped_rule(problem):
    """The same, held to the power limit."""
    point = rule_of_thumb(problem)
    power = min(point.power, problem.link.max_power)
    return eeopt.Configuration(power, point.bandwidth, point.antennas)


# On Table I the idea looks perfect.
print(eeopt.verify(eeopt.MaxEfficiency(eeopt.Link()), ["exact", "bonmin", rule_of_thumb]), "\n")

# A search over other hardware shows that it is not.
report = eeopt.falsify(rule_of_thumb, "efficiency", samples=128)
print(report, "\n")
report.save("rule_of_thumb")

# The repaired rule stays within 5 % over a useful range of gains.
ranges = {"gain": ("-118 dB", "-100 dB")}
print(eeopt.falsify(clipped_rule, "efficiency", ranges=ranges, tolerance=0.05, samples=128))
