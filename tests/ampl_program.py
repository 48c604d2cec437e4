"""A solver program as AMPL and Pyomo call one: `PROGRAM model.nl -AMPL option=value ...`.

It runs CasADi's Ipopt and writes model.sol. It shares no code with eeopt, and ignores integers.
"""

import sys
from contextlib import suppress
from pathlib import Path

import casadi

#: AMPL's numbers for how a solve ended. 500 is a failure.
ENDINGS = {
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Infeasible_Problem_Detected": 200,
    "Maximum_Iterations_Exceeded": 400,
}


def typed(text):
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def solve(name, _flag, *settings):
    options = {key: typed(text) for key, text in (pair.split("=") for pair in settings)}
    model = casadi.NlpBuilder()
    model.import_nl(name)
    functions = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
    ipopt = casadi.nlpsol("program", "ipopt", functions, {"ipopt": options})
    limits = dict(lbx=model.x_lb, ubx=model.x_ub, lbg=model.g_lb, ubg=model.g_ub)
    point = ipopt(x0=model.x_init, **limits)["x"].nonzeros()
    ending = ipopt.stats()["return_status"]
    counts = [len(model.g), 0, len(point), len(point)]  # constraints, duals, variables, values
    lines = [ending, "", "Options", 3, 1, 1, 0, *counts, *point]
    lines.append(f"objno 0 {ENDINGS.get(ending, 500)}")
    Path(name).with_suffix(".sol").write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    solve(*sys.argv[1:])
