"""Solve the paper's deadline problem for a 3GPP macro cell, and then add constraints to it.

The first constraints are built in, and the last is written in Pyomo. See docs/models.md.
"""

import pyomo.environ as pyo

import eeopt

link = eeopt.Link.preset("3gpp-cat1-set1", gain="-130 dB")
print(eeopt.solve(eeopt.Deadline(link, "1 MB", "200 ms", "1 s")), "\n")

# The radio has four array sizes, and NR's channel widths.
radio = eeopt.Constraints(antennas=[8, 16, 32, 64], bandwidth="nr-fr1")
problem = eeopt.Deadline(link, "1 MB", "200 ms", "1 s", constraints=radio)
print(eeopt.explain(problem), "\n")

# The site's power supply gives 450 W at most. No built-in constraint says that, so write it.
model = eeopt.build_model(problem)
model.supply = pyo.Constraint(expr=model.active_power <= 450)
print(eeopt.verify(model))
print(f"It draws {pyo.value(model.active_power):.1f} W while it sends.")
