from eeopt.solvers.domains import passed_over as passed_over
