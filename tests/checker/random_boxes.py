"""Small random models, each with a box of the checker's and feasible points that it must hold."""

import math
from contextlib import suppress
from dataclasses import dataclass

from eeopt import checker
from eeopt.checker.refusals import DAMAGE
from eeopt.checker.tree import _Reader
from tests.checker import reference
from tests.checker.reference import OutOfReach, Point, Undefined

#: The checker refuses a file on any of these.
REFUSALS = (checker.Refused, *DAMAGE)
X, Y, Z, SWITCH = (("var", index) for index in range(4))
CONSTANTS = (-3.0, -1.0, -0.5, 0.1, 0.5, 1.0, 2.0, 7.0)
POWERS = (-3.0, -2.0, -1.0, -0.5, 0.0, 0.25, 0.5, 1.5, 2.0, 2.0, 3.0, 5.0, 6.0)
EXPONENTS = (-3, -2, -1, "-1/2", "1/4", "1/3", "1/2", 1, 1, "3/2", 2, 3, 4)


# ---- Numbers and ranges


def random_magnitude(rng):
    ordinary = [0.5, 1.0, 2.0, math.pi / 2, rng.random(), rng.random(), rng.uniform(1, 8)]
    if rng.random() < 0.85:
        return rng.choice(ordinary)
    return 10 ** rng.uniform(-25, 25)


def random_number(rng):
    return rng.choice([-1, -1, 0, 1, 1, 1]) * random_magnitude(rng)


def random_range(rng, is_positive=False):
    low, high = sorted([random_number(rng), random_number(rng)])
    if is_positive:
        low, high = sorted([random_magnitude(rng), random_magnitude(rng)])
    floor = 0.0 if is_positive else -math.inf
    thin = low + abs(low) * 10 ** rng.uniform(-15, 0)
    unusual = [(floor, high), (low, math.inf), (floor, math.inf), (low, low), (low, thin)]
    return rng.choice(unusual) if rng.random() < 0.35 else (low, high)


def random_member(rng, low, high):
    """The ends and zero are likely, since that is where a rule goes wrong."""
    first = low if math.isfinite(low) else min(high, 0.0) - random_magnitude(rng)
    last = high if math.isfinite(high) else max(low, 0.0) + random_magnitude(rng)
    inside = rng.uniform(first, last)
    chosen = rng.choice([first, last, inside, inside, float(round(inside)), random_number(rng)])
    return min(max(chosen, low), high)


# ---- Expressions, as nested tuples


def random_operation(rng, kind, operand):
    arity = checker.OPERATIONS[kind].arity or rng.randint(1, 3)
    operands = [operand() for _ in range(arity)]
    if kind == "^" and rng.random() < 0.5:
        operands[1] = rng.choice(POWERS)
    return (kind, *operands)


def any_expression(rng, depth=3):
    if depth == 0 or (depth < 3 and rng.random() < 0.25):
        return rng.choice([X, X, Y, Y, Z, rng.choice(CONSTANTS)])
    kinds = ["+", "+", "*", "*", "/", "^"] if rng.random() < 0.6 else list(checker.OPERATIONS)
    return random_operation(rng, rng.choice(kinds), lambda: any_expression(rng, depth - 1))


def one_term(rng):
    factors = [X, Y, ("*", X, Y), ("/", X, Z), ("^", Y, rng.choice(POWERS)), ("exp", Z)]
    return ("*", rng.choice(CONSTANTS), rng.choice([*factors, ("^", X, Z)]))


def signomial(rng):
    return ("+", *(one_term(rng) for _ in range(rng.randint(1, 3))))


def rate(rng):
    function = rng.choice(["log", "log", "log", "cosh"])
    return (function, ("+", rng.choice([1.0, 1.0, 1.0, 0.5, 2.0]), one_term(rng)))


def snr(rng):
    """Mostly c·(e^u − 1) with c and u of one sign, and otherwise a near miss."""
    function = rng.choice(["exp", "exp", "exp", "exp", "cosh"])
    factor = rng.choice(CONSTANTS)
    exponent = ("*", factor, rng.choice([X, X, ("exp", Y), ("abs", Z), signomial(rng)]))
    constant = rng.choice([-1.0, -1.0, -1.0, -1.0, -0.5, -2.0])
    return ("*", factor, ("+", (function, exponent), constant))


def squares(rng):
    bases = rng.sample([X, Y, ("*", X, Z), ("+", Y, Z), 1.0], rng.randint(1, 3))
    return ("+", *(("*", rng.choice([-1.0, 0.1, 1.0, 2.0, 7.0]), ("^", x, 2.0)) for x in bases))


def quadratic(rng):
    pairs = rng.sample([(X, X), (Y, Y), (Z, Z), (X, Y), (Y, Z), (X, 1.0)], rng.randint(2, 6))
    return ("+", *(("*", rng.choice(CONSTANTS), ("*", a, b)) for a, b in pairs))


def waves(rng):
    """The square of a sum of sines and cosines, most of them of one angle plus a constant."""
    angles = [X, X, X, X, X, X, ("neg", X), ("*", 2.0, X), Y, ("+", X, Y)]
    shifted = (("+", rng.choice(angles), rng.choice([0.0, 0.3, -2.0])) for _ in range(4))
    return ("^", ("+", *((rng.choice(["sin", "cos"]), angle) for angle in shifted)), 2.0)


def with_switch(rng):
    """The switch is often fixed, and then makes an exponent or an operand a constant."""
    exponent = ("+", SWITCH, rng.choice(POWERS))
    switched = rng.choice([("^", X, exponent), ("^", X, SWITCH), ("*", Y, ("exp", exponent))])
    return ("+", switched, any_expression(rng, 2))


def one_operation(kind):
    def family(rng):
        operands = [Z, Y, X]
        return random_operation(rng, kind, operands.pop)

    return family


def add_nodes(nodes, expression):
    """The index of the expression's node, which is appended after those of its parts."""
    if isinstance(expression, float):
        node = checker.Node("const", value=expression)
    elif expression[0] == "var":
        node = checker.Node("var", variable=expression[1])
    else:
        kind, *operands = expression
        node = checker.Node(kind, tuple(add_nodes(nodes, operand) for operand in operands))
    nodes.append(node)
    return len(nodes) - 1


# ---- Models


def random_variable(rng, name, is_positive):
    low, high = random_range(rng, is_positive)
    if rng.random() < 0.1:
        return checker.Variable(name, low, high, False, [random_member(rng, low, high), 1.0, 2.5])
    is_integer = rng.random() < 0.15 and high - low >= 1
    return checker.Variable(name, low, high, is_integer, ())


def random_value(rng, variable):
    if variable.values:
        return rng.choice([x for x in variable.values if variable.low <= x <= variable.high])
    value = random_member(rng, variable.low, variable.high)
    if not variable.integer:
        return value
    return float(math.floor(value) if math.floor(value) >= variable.low else math.ceil(value))


def random_constraint(rng, nodes, expression, coordinates):
    """It is about tight at the coordinates, so that it cuts through the box."""
    left = add_nodes(nodes, expression)
    level = 1.0
    with suppress(Undefined, OutOfReach):
        level = float(Point(nodes, [], coordinates).node(left))
    right = add_nodes(nodes, level)
    if rng.random() < 0.5:
        left, right = right, left
    when = rng.choice([[], [], [[SWITCH[1], 0]], [[SWITCH[1], 1]]])
    return checker.Constraint("row", left, rng.choice(["<=", "<=", "<=", "<", "=="]), right, when)


def is_feasible(model, point):
    try:
        point.node(model.objective)
        for c in model.constraints:
            if all(point.coordinates[index] == value for index, value in c.when):
                excess = reference.within_reach(point.node(c.left) - point.node(c.right))
                if not {"<=": excess <= 0, "<": excess < 0, "==": excess == 0}[c.sense]:
                    return False
    except (Undefined, OutOfReach):
        return False
    return True


def is_within_reach(point, atoms):
    for atom in range(len(atoms)):
        try:
            point.atom(atom)
        except Undefined:
            continue  # an error only if the atom is live, which `assert_holds_its_points` tests
        except OutOfReach:
            return False
    return True


# ---- Boxes


@dataclass(frozen=True)
class Sample:
    """A box, and some of the feasible points that it stands for."""

    box: checker.Box
    points: list
    #: The model and the steps so far, with which a failure can be repeated.
    history: tuple

    def assert_holds_its_points(self):
        box = self.box
        for point in self.points:
            for atom, interval in box.intervals.items():
                assert reference.is_in_interval(point.atom(atom), interval), (atom, point, self)
            for monomial, interval in box.narrowed.items():
                value = point.monomial(monomial)
                assert reference.is_in_interval(value, interval), (monomial, point, self)
            for atom in box.nonzero:
                assert point.atom(atom) != 0, (atom, point, self)
            for atom, constant in box.constants.items():
                assert reference.is_in_ball(point.atom(atom), constant), (atom, point, self)
            for atom in box.sums.keys() & box.intervals.keys() if box.constants else ():
                least, most = point.polynomial(box.sums[atom])
                assert least <= point.atom(atom) <= most, (atom, point, self)

    def after_step(self, step):
        """None if the step is refused, or leaves none of the points."""
        box, points = self.box.copy(), self.points
        if step[0] == "assume":
            sign, objective = (1 if box.maximise else -1), box.atoms.model.objective
            points = [
                p for p in points if sign * (p.node(objective) - step[1]) > reference.SMALLEST
            ]
        try:
            _Reader(box).call(checker.STEPS, step)
        except checker.Empty:
            assert not points, ("a box with points is called empty", step, self)
        except REFUSALS:
            return None
        return Sample(box, points, (*self.history, step)) if points else None

    def after_split(self, pairs, at, is_upper):
        """None if the split is refused, or leaves none of the points on that side."""
        try:
            monomial = _Reader(self.box).monomial(pairs)
        except REFUSALS:
            return None
        points = []
        for point in self.points:
            with suppress(OutOfReach):
                if (reference.within_reach(point.monomial(monomial) - at) > 0) == is_upper:
                    points.append(point)
        split = ("split", pairs, at, is_upper)
        try:
            box = self.box.half(monomial, at, is_upper)
        except checker.Empty:
            assert not points, ("a half with points is called empty", split, self)
        except REFUSALS:
            return None
        return Sample(box, points, (*self.history, split)) if points else None


def root_sample(rng, family):
    """The whole box of a model with an objective from a family, and with some feasible point."""
    while True:
        is_positive = rng.random() < 0.4
        variables = [random_variable(rng, name, is_positive) for name in "xyz"]
        variables.append(checker.Variable("switch", 0.0, 1.0, True, ()))
        candidates = [[random_value(rng, variable) for variable in variables] for _ in range(8)]
        nodes, expression = [], family(rng)
        objective = add_nodes(nodes, expression)
        constraints = []
        for _ in range(rng.choice([0, 0, 1, 2])):
            similar = ("+", ("*", rng.choice(CONSTANTS), expression), rng.choice([X, Y, 1.0]))
            side = rng.choice([expression, similar, family(rng)])
            constraints.append(random_constraint(rng, nodes, side, rng.choice(candidates)))
        model = checker.Model(nodes, variables, constraints, objective)
        atoms = checker.Atoms(model)
        points = [Point(nodes, atoms.atoms, coordinates) for coordinates in candidates]
        points = [p for p in points if is_feasible(model, p) and is_within_reach(p, atoms.atoms)]
        if points:
            box = checker.Box(atoms, maximise=rng.random() < 0.5)
            box.start()
            return Sample(box, points, (expression, model))


def inner_sample(rng, family):
    """A box as in a tree: after some splits and steps."""
    sample = root_sample(rng, family)
    sample = sample.after_step(["evaluate"])
    for _ in range(rng.randint(0, 4)):
        if rng.random() < 0.4:
            sample = sample.after_split(*random_split(rng, sample)) or sample
        else:
            step = random_step(rng, sample, rng.choice(list(STEP_ARGUMENTS)))
            sample = sample.after_step(step) or sample
    return sample


# ---- Arguments, as a file gives them


def as_pairs(monomial):
    return [
        [atom, e if isinstance(e, int) else f"{e.numerator}/{e.denominator}"]
        for atom, e in monomial
    ]


def random_atom(rng, sample, kinds=()):
    """A live atom, mostly of one of the kinds if there is one."""
    live = list(sample.box.intervals)
    fitting = [atom for atom in live if sample.box.atoms.atoms[atom].kind in kinds]
    return rng.choice(fitting if fitting and rng.random() < 0.9 else live)


def random_sum(rng, sample):
    return random_atom(rng, sample, ["sum", "^"])


def random_monomial(rng, sample):
    known = [*sample.box.sums.get(random_sum(rng, sample), ()), *sample.box.narrowed]
    if known and rng.random() < 0.5:
        return as_pairs(rng.choice(known))
    count = rng.choice([1, 1, 2, 2, 3])
    return [[random_atom(rng, sample), rng.choice(EXPONENTS)] for _ in range(count)]


def near(rng, value):
    """A double at a value, or beside it."""
    return float(value) * rng.choice([1, 1, 1 + 2e-16, 1 - 2e-16, 1.01, 0.99, 2, 0.5])


def random_split(rng, sample):
    if rng.random() < 0.2:
        return [[SWITCH[1], 1]], 0.5, rng.random() < 0.5
    atom = random_atom(rng, sample)
    if rng.random() < 0.3:
        return random_monomial(rng, sample), random_number(rng), rng.random() < 0.5
    at = rng.choice([0.0, near(rng, rng.choice(sample.points).atom(atom))])
    return [[atom, 1]], at, rng.random() < 0.5


def constraints_to_impose(rng, sample):
    count = len(sample.box.atoms.constraints)
    return [rng.sample(range(count), rng.randint(min(count, 1), count))]


def level_to_assume(rng, sample):
    return [near(rng, rng.choice(sample.points).node(sample.box.atoms.model.objective))]


def variables_to_substitute(rng, sample):
    intervals = sample.box.intervals
    return [[j for j in range(4) if intervals[j][0] == intervals[j][1] or rng.random() < 0.1]]


STEP_ARGUMENTS = {
    "impose": constraints_to_impose,
    "assume": level_to_assume,
    "substitute": variables_to_substitute,
    "evaluate": lambda rng, sample: [],
    "terms": lambda rng, sample: [random_sum(rng, sample)],
    "factors": lambda rng, sample: [random_monomial(rng, sample)],
    "operand": lambda rng, sample: [random_atom(rng, sample, checker.SHAPES)],
    "compare": lambda rng, sample: [random_sum(rng, sample), random_sum(rng, sample)],
}


def random_step(rng, sample, name):
    return [name, *STEP_ARGUMENTS[name](rng, sample)]
