"""Compare two of Bonmin's algorithms and a grid search, on instances whose optimum is known.

It writes its report to the folder `comparison`. See docs/studies.md.
"""

import eeopt

report = eeopt.study(
    out="comparison",
    families=["paper", "presets"],
    instances=2,
    methods=["bonmin", "bonmin-oa", "grid"],
)
print(report)
print(report.results.query("false_claim")[["instance", "method", "formulation", "raw_gap"]])
