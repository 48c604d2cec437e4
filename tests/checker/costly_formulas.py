"""Small certificates of formulas that ask for much work. Each is built for a size n."""

import itertools

from tests.checker.formula_files import Writer

COSTLY = {}


def costly(build):
    """`build` returns the entries before a claim, or None. Its writer has the symbols x0, x1, …"""

    def certificate(n):
        w = Writer(**{f"x{j}": (1, 2) for j in range(40)})
        return w.certificate(*build(w, n) or (), w.claim())

    COSTLY[build.__name__] = certificate
    return certificate


def _row(table, *row):
    table.append(list(row))
    return len(table) - 1


def _multiples(w, text, n):
    """The indices of n different multiples of an expression."""
    e = w.expression(text)
    return [_row(w.expressions, "*", str(k), [e, 1]) for k in range(1, n + 1)]


def _multiplied_out(w, text, n):
    """Each sum is new, and multiplies the expression out again."""
    one = w.expression(1)
    for e in _multiples(w, text, n):
        _row(w.expressions, "+", e, one)


def _each(pattern, operator, count):
    return "(" + operator.join(pattern.format(f"x{j}") for j in range(count)) + ")"


@costly
def huge_exponent(w, n):
    w.expression(f"3**{10**100}")


@costly
def powers_of_powers(w, n):
    e = w.expression("x0")
    for _ in range(n):
        e = _row(w.expressions, "*", "1", [e, 6000])


@costly
def deep_atoms(w, n):
    e = w.expression("x0")
    for _ in range(n):
        e = _row(w.expressions, "exp", "1", e)


@costly
def wide_atoms(w, n):
    wide = _row(w.expressions, "max", "0", *_multiples(w, "x0", 990))
    symbols = [_row(w.expressions, "symbol", str(j)) for j in range(400)]
    wide = _row(w.expressions, "max", "0", wide, *symbols)
    for k in range(1, 100 * n):
        _row(w.expressions, "exp", str(k), wide)


@costly
def long_fraction(w, n):
    _row(w.expressions, "*", "7" * 100 * n)


@costly
def long_denominators(w, n):
    parts = [_row(w.expressions, "*", f"1/{10**1700 + k}") for k in range(n)]
    _row(w.expressions, "+", *parts)


@costly
def long_product(w, n):
    _row(w.expressions, "*", "1", *[[w.expression(10**1700), 1]] * n)


@costly
def long_coefficients(w, n):
    _multiplied_out(w, f"(x0 + x1 + {10**1700})**300", n)


@costly
def many_terms(w, n):
    _multiplied_out(w, _each("{}", "+", 40) + "**30", n)


@costly
def many_symbols(w, n):
    symbols = [_row(w.expressions, "symbol", str(j)) for j in range(990)]
    for e in _multiples(w, "x0", n):
        _row(w.expressions, "+", e, *symbols)


@costly
def long_sum(w, n):
    _row(w.expressions, "+", w.expression(1), *[w.expression("(x0 + x1 + x2 + 1)**20")] * 10 * n)


@costly
def much_to_factor(w, n):
    _multiplied_out(w, "(x0 + 3*x1 + 7*x2 + 11)**8 * (x0 - 5*x1 + x2**2)**4", n)


@costly
def many_factors(w, n):
    for e in _multiples(w, "x0**60", n):
        power = _row(w.expressions, "*", "1", [w.expression(f"x{e % 20 + 1}"), 60])
        _row(w.expressions, "+", _row(w.expressions, "*", "1", [e, 1]), power)


def _with_dense_factor(degree, count):
    """It has 2·2^count terms, and one of its factors has degree^count."""
    return _each(f"({{}}**{degree} - 1)", "*", count), _each("({} - 1)", "*", count)


@costly
def dense_factor(w, n):
    whole, common = _with_dense_factor(59, 9)
    w.expression(f"({whole} + {common} + 1) - 1")


@costly
def dense_factors(w, n):
    whole, common = _with_dense_factor(5, 5)
    for k in range(1, min(n, 400)):
        w.expression(f"({whole} + {k}*{common} + 1) - 1")


@costly
def long_division(w, n):
    w.expression("x0")
    u = f"x0**60 / ({_each('{}', '-', 12)})"
    step = w.step("monotone", ["exp", w.expression(u), w.expression(0), ">", False])
    return [w.lemma("1", ">", step)]


@costly
def towers(w, n):
    """Intervals of special functions, at arguments far past any double."""
    kinds = ("sin", "erfc", "exp1", "lambertw", "atan", "log", "exp")
    tower = ["exp(x0*1e300)", "exp(-x0*1e300)", "exp(-exp(x0*40))", "exp(exp(exp(x0*9)))"]
    return [w.test(f"{kind}({u}) < x0") for kind, u in itertools.product(kinds, tower)]


@costly
def many_facts(w, n):
    return [w.test(f"x0*x0 + {k} < x0**3*{k * n}") for k in range(1, n)]


@costly
def many_lemmas(w, n):
    return [w.lemma("x0", ">")] * 100 * n


@costly
def many_conditions(w, n):
    return [w.follows("0 < x0")] * 100 * n


@costly
def shared_steps(w, n):
    """Each step takes the one before it for both halves of a split, under other facts."""
    step = None
    for j in range(100, 160):
        step = w.step("split", [_row(w.expressions, "symbol", str(j)), ">"], step, step)
    return [w.lemma("x0", ">", step)]


@costly
def long_arguments(w, n):
    step = w.step("weaken", [[0] * 10 * n], None)
    for j in range(100, 160):
        step = w.step("split", [_row(w.expressions, "symbol", str(j)), ">"], step, step)
    return [w.lemma("x0", ">", step)]


@costly
def many_steps(w, n):
    step = None
    for _ in range(50 * n):
        step = w.step("weaken", [[0]], step)
    return [w.lemma("x0", ">", step)] * n


def _deep_node(w, first, n):
    node = w.node(first)
    for _ in range(n):
        node = _row(w.nodes, "neg", node)
    return node


@costly
def one_deep_node_often(w, n):
    node = _deep_node(w, "x0", 4 * n)
    return [{"floor": [j, node]} for j in range(1, 40)] + [{"if": [node, "<=", node]}] * n


@costly
def squares_of_squares(w, n):
    node = w.node("x0 + 3")
    for _ in range(n):
        node = _row(w.nodes, "*", node, node)
    return [{"follows": [node, "<", 0]}]


@costly
def many_meanings(w, n):
    node = _deep_node(w, "1/3", 2 * n)
    w.constants += [[1 / 3 + k * 2**-54, node] for k in range(min(n, 3000))]


@costly
def meanings_of_meanings(w, n):
    x = 1 / 3
    for _ in range(min(n, 3000)):
        w.constants.append([x + 2**-54, _row(w.nodes, "const", x)])
        x += 2**-54
    return [w.follows(f"{x} < 0")]


@costly
def many_parameters(w, n):
    w.variables += w.variables[:1] * 10 * n
    w.parameters = len(w.variables)


@costly
def long_sort(w, n):
    w.variables += w.variables[:1] * n
    return [{"sorted": [[*range(1, n + 1)], [w.node("x0")] * n]}]
