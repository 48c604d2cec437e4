"""Write a formula's certificate, with the least bound that the checker accepts."""

import json
import sys
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

from flint import arb

from eeopt import checker
from eeopt.checker import Json
from eeopt.formulas.trace import Trace
from eeopt.prover.certificate import Certificate
from eeopt.prover.statement import stated_node


@dataclass(frozen=True)
class Checked:
    """Either a certificate with its limit on the loss, or the checker's `refusal`."""

    certificate: Certificate | None = None
    loss: float | None = None
    refusal: str = ""


def _rounded_up(loss: arb) -> float:
    """To the shortest decimal that is not visibly larger."""
    most = checker.magnitude(loss) * (1 + 1e-12)
    return float(Context(2 if most < 1e-7 else 7, ROUND_CEILING).create_decimal(most))


def checked(trace: Trace, entries: list[Json], tables: Json) -> Checked:
    """What a worker runs. `tables` has the expressions and the steps."""
    objectives = [entry["model"]["objective"] for entry in entries if "model" in entry]
    objectives.append({"name": "none", "node": trace.graph.constant(0), "maximise": False})
    model = {
        "variables": trace.variables,
        "nodes": [stated_node(node) for node in trace.graph.nodes],
        "rows": trace.constraints,
        "objective": objectives[0],
    }
    formula = {"parameters": trace.parameters, "constants": [*trace.meanings.items()]}
    formula |= tables | {"entries": entries}
    content = {"format": checker.FORMAT, "bound": sys.float_info.max, "value": None, "point": None}
    content = json.loads(text := json.dumps(content | {"model": model, "formula": formula}))
    try:
        checker.require_within_limits(text.replace(" ", "").encode())
        replayed = checker.verified(content).formula
    except checker.Refused as refusal:
        return Checked(refusal=str(refusal))
    assert replayed is not None
    content["bound"] = _rounded_up(replayed.loss)
    return Checked(Certificate(content), content["bound"])
