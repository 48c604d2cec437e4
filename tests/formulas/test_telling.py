"""What a report prints of a proof is true, and a user's names stay text."""

import copy
import math
import operator
import re
import shutil
import subprocess
from functools import cache

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from sympy.parsing import sympy_parser

import eeopt
from eeopt import checker
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.formulas import telling
from eeopt.formulas.falsification.space import Space
from eeopt.formulas.proof.outline import outlined
from eeopt.formulas.proof.writing import checked
from eeopt.formulas.telling.brief import shown
from eeopt.formulas.telling.document import Math
from eeopt.formulas.telling.notation import Letter, Typesetter, label_of, title_of
from eeopt.formulas.telling.proofs import Teller, typeset
from eeopt.formulas.tracing.branches import traced
from eeopt.support.inputs.model_function import ModelFunction
from tests.formulas import claims

SENSES = {"<": operator.le, "<=": operator.le, ">": operator.ge, ">=": operator.ge}


def shared_power(a=1.0, b=2.0, P=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(2), bounds=(0, None))
    m.budget = pyo.Constraint(expr=m.p[0] + m.p[1] <= P)
    m.rate = pyo.Objective(expr=pyo.log(1 + m.p[0] / a) + pyo.log(1 + m.p[1] / b), sense="maximize")
    return m


def water_filling(a, b, P):
    if P + a <= b:
        return {"p[0]": P, "p[1]": 0}
    level = (P + a + b) / 2
    return {"p[0]": level - a, "p[1]": level - b}


def aloha(K=10):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, 1))
    m.S = pyo.Objective(expr=K * m.p * (1 - m.p) ** (K - 1), sense="maximize")
    return m


def one_in_k(K):
    return {"p": 1 / K}


PROOFS = {
    "Lambert": (claims.lemma_1, claims.power_model, claims.LINK),
    "budget": (
        water_filling,
        shared_power,
        {"a": (0.1, 1.0), "b": (1.0, 3.0), "P": (0.1, 9.0)},
    ),
    "powers": (one_in_k, aloha, {"K": (2, 30)}),
}


@cache
def certificate_of(name):
    formula, model, ranges = PROOFS[name]
    space = Space.of(ModelFunction.of(model), None, ranges, 60)
    outline = outlined(traced(formula, space.base, space.ranges), 1e-6, 60)
    return checked(outline.trace, outline.entries, outline.tables).certificate.to_dict()


def mathematics(paragraphs):
    for paragraph in paragraphs:
        yield from (word for word in paragraph.words if isinstance(word, Math))
        yield from mathematics(paragraph.below)


class Reader(Typesetter):
    """It reads a form back from its LaTeX, so that it is the printed text that is tested."""

    def __init__(self):
        super().__init__(())
        self.known = {"log": sympy.log, "e": sympy.E, "W": sympy.LambertW}

    def _print_Letter(self, x):
        self.known[name := f"x{x.dummy_index}"] = x
        return name

    @cache  # noqa: B019
    def read(self, form):
        if form.has(sympy.Derivative):
            return form
        text = re.sub(r"\\mathrm\{(\w+)\}", r"\1", self.chain([form]))
        for old, new in {r"\left": "", r"\right": "", r"\,": " ", r"\cdot": "*", "^": "**"}.items():
            text = text.replace(old, new)
        for _ in range(text.count("{")):
            text = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", text)
            text = re.sub(r"(?<!\\frac)(?<!\})\{([^{}]*)\}", r"(\1)", text)
        steps = (sympy_parser.auto_symbol, sympy_parser.auto_number, sympy_parser.rationalize)
        text = text.replace(r"\ln", "log").replace("\\", "")
        return sympy_parser.parse_expr(
            text, self.known, (*steps, sympy_parser.implicit_multiplication)
        )

    @cache  # noqa: B019
    def expanded(self, form, with_free=False):
        """With each letter's meaning in its place. Derivatives are SymPy's own."""
        if isinstance(form, sympy.Derivative):
            return sympy.diff(self.expanded(form.expr), *form.variables)
        return self.read(form).xreplace(self.meanings(form, with_free))

    def meanings(self, form, with_free):
        letters = (x for x in form.atoms(Letter) if x.meaning is not None)
        return {x: self.expanded(x.meaning, with_free) for x in letters if with_free >= x.is_free}

    @cache  # noqa: B019
    def function(self, form, at=None):
        form = self.expanded(form)
        form = form.xreplace({at[0]: self.expanded(at[1])}) if at else form
        form = form.xreplace(self.meanings(form, True))
        letters = [*form.free_symbols]
        function = sympy.lambdify(letters, form, "mpmath", docstring_limit=0)
        return lambda point: function(*map(point.__getitem__, letters))

    def holds(self, own, point):
        first, *rest = own.chain[::2]
        values = [self.function(first, own.at)(point), *(self.function(x)(point) for x in rest)]
        for a, sense, b in zip(values, own.chain[1::2], values[1:], strict=False):
            room = abs(b) * 1e-4 if sense == "~" else mpmath.mpf(10) ** -90
            is_equal = abs(a - b) <= room
            yield is_equal or SENSES[sense](a, b) if sense in SENSES else is_equal ^ (sense == "!=")


def feasible_points(teller, reader, count):
    """Random parameters, each with a random feasible point near the formula's."""
    rng = np.random.default_rng(0)
    for branch in teller.cases:
        case, variable, found = branch.case, teller.symbols.variable, 0
        rows = [*mathematics([branch.model()])]
        for _ in range(60 * count):
            point = {}
            for j, own in enumerate(case.declared[: case.parameters]):
                x = math.exp(rng.uniform(math.log(own["low"]), math.log(own["high"])))
                point[variable(j)] = mpmath.mpf(round(x) if own["whole"] else x)
            if all(all(reader.holds(test, point)) for test in branch.given):
                for j, star in branch.forms.stars.items():
                    best = reader.function(star)(point)
                    point[variable(j)] = (best or mpmath.mpf(0.01)) * math.exp(rng.normal() / 2)
                if all(all(reader.holds(row, point)) for row in rows):
                    yield point
                    if (found := found + 1) == count:
                        break


@mpmath.workdps(150)
def verdicts(content, count=12):
    """For each printed relation: whether it holds, at each point where it is said to."""
    with checker.precision(checker.TREE_BITS):
        paragraphs = (teller := Teller(content)).paragraphs()
    points = [*feasible_points(teller, reader := Reader(), count)]
    return {
        own: [
            all(reader.holds(own, point))
            for point in points
            if all(all(reader.holds(test, point)) for test in own.given)
        ]
        for own in mathematics(paragraphs)
    }


@pytest.mark.parametrize("name", PROOFS)
def test_each_printed_relation_holds_at_random_points_of_its_case(name):
    found = verdicts(certificate_of(name))
    assert [own.chain for own, truths in found.items() if not all(truths)] == []
    tested = [own for own, truths in found.items() if truths]
    assert len(tested) > 0.7 * len(found)
    assert any(isinstance(own.chain[0], sympy.Derivative) for own in tested)


def test_a_proof_names_its_derivative_its_constraint_and_lamberts_function():
    lambert, budget = (typeset(certificate_of(name))[0] for name in ("Lambert", "budget"))
    assert r"\partial_{P} " in lambert and r"P^{\star}" in lambert and r"\kappa" in lambert
    assert r"w = \mathrm{W}\left(" in lambert and r"10^{-13} \le \mathrm{gain}" in lambert
    assert "### Case 2" in budget and r"$\mathtt{budget}$" in budget.partition("### Argument")[2]


@pytest.mark.parametrize(
    ("name", "label"),
    [("P_max", r"P_{\mathrm{max}}"), ("N0", "N_{0}"), ("g[1,2]", "g_{1,2}"), ("η", r"\eta")],
)
def test_a_name_is_typeset_as_in_a_paper(name, label):
    assert label_of(name) == label


@pytest.mark.parametrize("name", [r"$\input{a}$ %", "<b>*a*</b>\n# `b`", "功率", ""])
def test_a_name_is_never_markup(name):
    for text in (label_of(name), title_of(name).name):
        assert re.fullmatch(r"(\\math(rm|tt)\{[\w~]+\}|[A-Za-z0-9,]|_\{|\})+", text)


def test_the_objective_does_not_take_a_variables_letter():
    content = copy.deepcopy(certificate_of("powers"))
    content["model"]["variables"][1]["name"] = "f"
    assert r"$F \le F^{\star}$" in typeset(content)[0]


def test_a_saved_report_has_the_proof_in_both_forms(tmp_path):
    eeopt.prove(one_in_k, ranges={"K": (2, 30)}, model=aloha, jobs=1).save(tmp_path)
    page, document = ((tmp_path / name).read_text("utf-8") for name in ("report.md", "proof.tex"))
    assert r"\partial_{p} f" in page.partition("## The proof")[2] and r"\partial_{p} f" in document
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "proof.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_a_telling_that_fails_leaves_one_sentence():
    page, document = telling.told({"format": 3})
    assert "certificate.json" in page and not document


def test_a_relation_in_a_verdict_is_short():
    graph, names = Graph(), {0: "p", 1: "gain"}
    p, gain = map(graph.variable, names)
    deep = snr = graph.operation("+", graph.constant(1), graph.operation("*", gain, p))
    assert (
        shown(graph, Relation(graph.operation("/", p, snr), "<=", p), names) == "p/(1 + gain·p) ≤ p"
    )
    for _ in range(200):
        deep = graph.operation("+", graph.operation("log", deep), graph.operation("sqrt", deep))
    text = shown(graph, Relation(deep, "<", p), names)
    assert len(text) < 170 and "…" in text and text.endswith(" < p")
