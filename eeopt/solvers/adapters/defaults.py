"""The options that eeopt gives solvers. A user's own go on top."""

from typing import Any

#: These only silence Ipopt, so they also go with a model as written.
QUIET: dict[str, Any] = {"print_level": 0, "sb": "yes"}
IPOPT: dict[str, Any] = {
    **QUIET,
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    "max_iter": 500,
    "mu_strategy": "adaptive",
    # With relaxed bounds Ipopt steps outside them, and then takes the log of a negative number.
    "bound_relax_factor": 0.0,
}
BONMIN: dict[str, Any] = {
    "algorithm": "B-BB",
    **QUIET,
    "tol": 1e-9,
    "bound_relax_factor": 0.0,
    # With its default oracle, Bonmin now and then calls a feasible problem infeasible.
    "mu_oracle": "quality-function",
    "integer_tolerance": 1e-8,
    # The default of 1e-5 discards better points than that.
    "cutoff_decr": 1e-9,
}
SCIP: dict[str, Any] = {
    # The default of 1e-6, times a big M, would leave the bound 1e-5 short of the optimum.
    "numerics/feastol": 1e-8,
    "lp/scaling": 2,
    # Where this heuristic finds no gain of 1 % under a choice of binaries, it forbids that choice
    # (heur_clique.c), so SCIP then proves a bound that a smaller gain beats.
    "heuristics/clique/freq": -1,
    "display/verblevel": 3,
}

BRANCHING_OPTION = "bonmin.variable_selection"
#: For executables, by Pyomo's name. These use only options that old releases have too.
EXECUTABLES: dict[str, dict[str, Any]] = {
    "ipopt": {key: value for key, value in IPOPT.items() if key not in QUIET},
    "pounce": {"tol": 1e-9, "bound_relax_factor": 1e-10},
    "bonmin": {
        "bonmin.algorithm": "B-BB",
        # Its default rule crashes Debian's build on one model in seven, and "most-fractional"
        # crashes conda-forge's on one in ten.
        BRANCHING_OPTION: "qp-strong-branching",
        "bonmin.integer_tolerance": BONMIN["integer_tolerance"],
        "bonmin.cutoff_decr": BONMIN["cutoff_decr"],
        **{key: BONMIN[key] for key in ("tol", "bound_relax_factor", "mu_oracle")},
    },
}
#: The option that takes the time limit in seconds, by Pyomo's name.
TIME_OPTIONS = {
    "ipopt": "max_cpu_time",
    "pounce": "max_cpu_time",
    "bonmin": "bonmin.time_limit",
    "couenne": "time_limit",
    "scip": "limits/time",
}
