"""Method `cvxpy`: the exponential-cone model, run in a worker like every other solver."""

from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options
from eeopt.support.result import Answer, Claim, SolverReport


def answer(problem: Problem, options: Options) -> Answer:
    """The optimum of one scenario."""
    if options.solver:
        return Answer("unsupported", message="cvxpy takes no solver options")
    from eeopt.radio.methods.conic_search import ConicSearch, is_conic

    if not is_conic(problem):
        return Answer("unsupported", message="a limit is not linear in the cone model's variables")
    search = ConicSearch(problem)
    point = search.run()
    claim: Claim = "infeasible" if point is None else "optimal" if search.trusted else "feasible"
    solvers = " and ".join(sorted(search.solvers))
    message = "a cone solve did not converge" if claim == "feasible" else ""
    if "SCS" in search.solvers and not message:
        message = "Clarabel stalled, and SCS answered in its place"
    return Answer(claim, point, message, solver=SolverReport(claim, solvers, nodes=search.solves))
