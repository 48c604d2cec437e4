"""A formula's trace gives what plain calls give."""

import pytest

from tests.formulas.harness import assert_same_formula, formula_of, model_of, space_of

EXPRESSIONS = """
float(a) + int(3 * s) + np.float64(b) + np.int64(a)
np.real(lambertw(a)) + lambertw(b).real + lambertw(a).imag + float(lambertw(a))
sp.lambertw(-0.03 * a, k=-1).real + scipy.special.lambertw(b, 0, 1e-12).real
lambertw(g).real.sum() + lambertw([a, b]).real[1] + np.imag(lambertw(g))[0]
np.real_if_close(lambertw(a))
abs(s) + np.abs(s - 1) + math.fabs(s) + np.sign(s) + math.copysign(a, s)
np.where(s > 0, np.sqrt(s), 0.0) + np.where(g > 1, g, 1 / g).sum()
np.clip(a, 1, b) + np.clip(s, None, 1) + np.clip(a, a_min=1, a_max=np.inf)
np.clip(g, 1, 2).sum()
np.sqrt(a).clip(min=1) + min(a, math.inf) + max([a, b], default=0)
np.round(a) + np.rint(s) + round(b, 1) + round(30 * a, -1) + np.round(g, 1).sum()
np.floor(s) + np.ceil(a) + math.ceil(s) + math.floor(b) + np.trunc(s) + np.fix(s)
a // b + s % b + math.fmod(s, b)
7 // b + 7 % b + n // 2 + n % 2
isinstance(np.sqrt(a) // 1, np.floating) + 2 * isinstance(n**-1, int) + 4 * isinstance(n**2, int)
divmod(s, b)[0] + divmod(9, b)[1] + np.divmod(a, b)[1] + np.mod(s, 2)
a**-2 + a**s + 2**n + n**-1 + (-1) ** n + s**3 + pow(a, b) + math.pow(a, -0.5)
10 ** (s / 10) + 10 * np.log10(a) + math.log(a, 2) + math.log(8, 1 + b) + np.log2(b)
np.log1p(a) + math.expm1(s) + np.cbrt(s) + np.hypot(a, s) + sp.expit(s) + np.logaddexp(a, s)
math.atan2(s, a - 1) + np.arctan(s) + np.deg2rad(a) + np.heaviside(s, 0.5) + np.arcsinh(s)
math.isclose(a, b, rel_tol=0.3) + 2 * np.isclose(a, b, atol=1)
np.allclose(g[:2], 2, 0.8)
isinstance(a, float) + 2 * isinstance(n, int) + 4 * isinstance(2.0 * n, int | str)
isinstance(np.floor(a), int) + 2 * isinstance(np.sqrt(a), np.floating) + 4 * np.isscalar(a)
a + 2 * (type(2) is int) + 4 * (type(g) is np.ndarray) + 8 * (type(0.5) == float)
(n / 2).is_integer()
(np.sqrt(a) > 1) + (g[0] > 1) + (2 if ~(np.log(b) > 0) else 0)
(a > 1) * b + (1 < a < 2) + (s and 1) + (not on) + (mode == "low")
np.sum(g) + g.mean() + np.prod(g) + np.cumsum(g)[1] + np.std(g) + np.mean([a, b])
np.dot(g, g) + g @ [1, 2, a] + np.linalg.norm(g) + np.linalg.norm([a, s], 1) + np.outer(g, g)[0, 1]
np.sort(g)[1] + g[np.argsort(g)[::-1]][0] + np.argmax(g) + np.median(g) + sorted(g)[0]
g.max() - np.min(g) + max(g) + np.ptp(g) + np.minimum.accumulate(g)[1]
g[g > 2].sum() + (g > 2).sum() + np.count_nonzero(g > 2) + np.any(g > 2) + all(g > 2)
np.concatenate([g, [a]])[3] + np.append(g, b).sum() + np.diff(g)[0] + np.diag(g).trace()
np.polyval([a, b, 1], s) + np.linspace(0, a, 5)[2] + np.average(g, weights=[1, 2, 3])
np.array([a, b], dtype=float).sum() + np.asarray([a, s]).astype(int).sum() + np.atleast_1d(a)[0]
np.full(3, a).sum() + np.full_like(g, b)[0] + (a * np.ones(2)).sum() + np.ones_like(g)[0]
np.divide(1, g, out=np.zeros(3), where=g > 2).sum()
np.select([a < 1, a < 2], [s, b], default=0.0)
math.fsum(g) + math.prod([a, b]) + sum(v**2 for v in g) + np.finfo(float).eps
max((math.floor(a), math.ceil(a)), key=lambda k: -((k - a) ** 2))
max({math.floor(b), math.ceil(b)}, key=lambda k: -((k - b) ** 2))
[1, 4, 9, 16, 25, 36][n - 1] + {k: k * a for k in range(7)}[n] + (1, 2, 3, 4, 5, 6)[int(b)]
math.factorial(n) + np.arange(n).sum() + np.zeros(n).size + sum([a] * n) + norm.isf(0.1 / n)
np.interp(a, [0.5, 1, 1, 4], [3, 1, 2, 7]) + np.interp(s, xp=[0, 1], fp=[b, 2], left=a, right=5)
np.interp(n, [2, 3, 3, 5], [1, 2, 4, 8], -1, -2) ** -1 + np.interp([s, 1], [0, 2], [1, 3]) @ [1, 2]
np.interp(a, np.cumsum(g), g) + np.interp(2, [b], [a], right=0)
a * np.interp(1.5, np.array([1.0, 2.0]), np.array([3.0, 5.0])) + brentq(lambda y: y - 1, 0, 2)
a * np.linalg.solve(np.eye(2), np.ones(2))[0] + np.roots(np.array([1.0, -2.0]))[0]
0 if np.isnan(np.sqrt(s)) else np.sqrt(s)
np.log(s) if np.isfinite(np.log(s)) else a
math.sqrt(s)
brentq(lambda y: y * math.exp(y) - a, 0, 5) + scipy.optimize.ridder(lambda y: y**3 - s, 2, -2)
scipy.optimize.bisect(lambda y, k: np.log(y) * k - s, 1e-3, 2 + a, (b,), xtol=1e-14)
scipy.optimize.toms748(lambda y: np.clip(y - 1 / g, 0, b).sum() - 1, 0, 9, full_output=True)[0]
scipy.optimize.root_scalar(lambda y: max(y, 2 * y, -9) + abs(y) / 2 - s, bracket=[-5, 5]).root
brentq(lambda y: y**2 - brentq(lambda z: z**3 + z - a, 0, 3), 0, 2 + n)
brentq(lambda y: sum(min(y * g[k], a) for k in range(n // 2)) + y - b, 0, b)
a * brentq(lambda y: math.gamma(y) - 3, 2, 5) + brentq(lambda y: y - 1 if y > 0 else -1, -1, 2)
np.linalg.solve(np.diag(g + 9) + np.outer(g, [1, s, 2]) / 9, [a, 1, 0]) @ [1, 2, 3]
np.linalg.inv([[a, 1], [-2, b]])[0, 1] + np.linalg.det(np.vander(g)) + np.linalg.det([[n]])
scipy.linalg.solve([[1, 2], [3, 5]], [[a, 1], [b, s]])[1, 0] + scipy.linalg.inv([[a]])[0, 0]
np.linalg.inv(a * np.eye(6) + np.arange(36).reshape(6, 6) % 5 + 9 * np.eye(6))[1, 4]
np.linalg.solve(np.eye(n) * a + 1, np.arange(n) + b).sum() + scipy.linalg.norm(g)
np.linalg.pinv([g, [1, -1, s]])[2, 1] + np.linalg.pinv(np.array([[a], [1j]]))[0, 1].imag
abs(a + 1j) + abs(complex(a, s)) ** 2 + abs(2j * s - b) ** -4 + (1j / complex(s, b)).real
((a + 1j * s) ** 3 - (b - 2j) ** -2 + (s + 1j) ** 0.3 + 2 ** (1j * a) + 1j**s).imag
np.angle(s + 1j * (a - 1)) + np.angle(g - 2j, deg=True)[1] + np.angle(np.ones(2) * 1j)[0]
np.angle(s) + cmath.phase(complex(s, -1)) + cmath.polar(b + 1j)[0] + cmath.rect(a, s).imag
(cmath.exp(a * 1j + s) + cmath.log(s + 1j) + cmath.sqrt(s) + np.sqrt(a + 1j * s)).imag
np.vdot(np.exp(1j * g), g + 1j).imag + (np.conj(g * 1j) @ (g + 2j)).real + np.imag([a, 1j * b])[1]
np.linalg.norm(g + 1j * a) + np.linalg.norm([a, 1j], 1) + np.abs(np.exp(1j * g).mean())
np.linalg.norm(np.outer(g, [1, 1j]), axis=1)[2] + np.linalg.norm(np.array([3j, 4])) * a
np.linalg.solve([[a, 1j], [1j * b, 2]], [1, s])[0].imag + np.linalg.det([[a, 1j], [2, b]]).imag
np.sum(np.abs(np.exp(1j * s * np.arange(n)).conj().T + a) ** 2) + (g + 1j).var()
isinstance(a * 1j, complex) + 2 * isinstance(np.complex128(a), np.generic) + 4 * (a * 1j == 0)
(a + 1j * s) * (a + 1j * s).conjugate()
a * np.percentile(np.arange(3.0), 30) + np.nan_to_num(np.log(np.arange(2.0) - 1))[0]
pyo.sqrt(a) + pyo.value(pyo.log(b))
""".strip().splitlines()

BODIES = {
    "zeros filled in a loop": """
        p = np.zeros(3)
        for k in range(3):
            p[k] = max(a - 1 / g[k], 0)
        x = np.log(1 + p).sum()""",
    "an array changed in place": """
        p = np.array([1.0, 2.0, 3.0])
        same = np.asarray(p, dtype=float)
        p *= a
        p[1:] += g[1:]
        p[p > 9] = 0
        x = same.sum()""",
    "integers cut fractions off": """
        p = np.array([n, 2 * n])
        p[0] = a
        x = p.sum()""",
    "floats stay floats": """
        p = np.zeros_like(g)
        p[:] = 0
        q, r = np.maximum(g - 7, 0), np.where(g > 7, g, 0)
        p[0] = q[0] = r[0] = a
        x = p.sum() + q.sum() + r.sum()""",
    "a vector sorted in place": """
        g = g.copy()
        g.sort()
        g /= g.sum()
        x = g[0]""",
    "Newton's steps": """
        x = 1.0
        for _ in range(5):
            x -= (x * math.exp(x) - a) / ((x + 1) * math.exp(x))""",
    "a short while loop": """
        x = 1
        while x < a:
            x *= 2""",
    "a search from infinity": """
        best, x = -math.inf, None
        for k in range(1, 5):
            value = math.log(1 + k * a) / (k + b)
            if value > best:
                best, x = value, k""",
    "a caught error": """
        try:
            x = math.sqrt(s) + math.log(a - 1)
        except ValueError:
            x = b""",
    "a division caught by its caller": """
        def share(k):
            return a / (k - 3)
        try:
            x = share(n)
        except ZeroDivisionError:
            x = 0""",
    "assert and raise": """
        assert a < 5, "too large"
        if s < 0:
            raise ValueError(f"s is {s:.2f}")
        x = a""",
    "imports inside": """
        import math as m, numpy.linalg as la
        from numpy import zeros
        from scipy import special
        from math import log
        x = m.sqrt(a) + log(b) + special.lambertw(a).real + zeros(2)[0] + la.norm([a, b])""",
    "a bracket that may have no root": """
        try:
            x = brentq(lambda y: math.log(y) / y + y - a, 1, b)
        except ValueError:
            x = b""",
    "a complex array filled in a loop": """
        h = np.zeros(3, dtype=complex)
        h[0], h[1] = a, 2j
        h[2] += np.exp(1j * s)
        h /= np.array([1, 2, b], complex)
        x = (h.real + 2 * h.imag) @ g""",
    "a cache by text": """
        seen = {}
        x = seen.setdefault(f"{a}", a) + seen.setdefault(f"{b}", b)""",
}

#: What stands before the formula, and its value.
SURROUNDINGS = {
    "star import": ("from math import *", "sqrt(a) + log(b, 2) + floor(s) + pow(a, 2) + e"),
    "NumPy's star": ("from numpy import *", "sqrt(a) + sum([a, b]) + max([a, b]) + round(s)"),
    "closure": ("f = (lambda h: lambda y: h(y))(math.log)", "f(a)"),
    "recursive closure": (
        """
        def make(h):
            def f(y, k=2): return f(h(1 + y), k - 1) if k else y
            return f
        f = make(math.log)""",
        "f(a)",
    ),
    "default": ("def f(y, h=math.log, *, k=math.exp): return h(y) + k(y)", "f(a)"),
    "partial": ("f = functools.partial(lambda h, y: h(y), math.log)", "f(a)"),
    "table": ("RULES = {'low': [math.sqrt], 'high': [lambda y: math.log(y)]}", "RULES[mode][0](a)"),
    "cache": ("@functools.lru_cache\ndef f(y): return math.sqrt(y)", "f(a) + f(b)"),
    "vectorize": ("@np.vectorize\ndef f(y): return math.sqrt(y)", "f(g).sum() + f(a)"),
    "library decorator": ("@np.errstate(all='ignore')\ndef f(y): return math.log(y)", "f(a)"),
    "namespace": ("c = types.SimpleNamespace(f=math.log, k=2)", "c.f(a) * c.k"),
    "decorator": (
        """
        def doubled(f):
            @functools.wraps(f)
            def call(y): return 2 * math.fabs(f(y))
            return call
        @doubled
        @doubled
        def f(y): return math.log(y)""",
        "f(a)",
    ),
    "dataclass": (
        """
        @dataclasses.dataclass(frozen=True, slots=True)
        class Link:
            gain: float = 2.0
            @property
            def rate(self): return math.log2(1 + self.gain)
            @staticmethod
            def linear(db): return math.pow(10, db / 10)
            @classmethod
            def of(cls, db): return cls(cls.linear(db))
        LINK = Link()""",
        "Link.of(s).rate + LINK.linear(a) + dataclasses.replace(LINK, gain=b).rate"
        " + (LINK == Link()) + isinstance(LINK, Link)",
    ),
    "inheritance": (
        """
        class Base:
            def __init__(self, k): self.k = float(k)
            def __call__(self, y): return math.log(y) * self.k
        class Child(Base):
            def __call__(self, y): return math.exp(super().__call__(y)) + 1
        child = Child(2)
        bound = child.__call__""",
        "child(a) + Child(b)(a) + bound(b)",
    ),
    "named tuple": (
        """
        class Pair(typing.NamedTuple):
            k: float
            def root(self, y): return math.sqrt(self.k * y)
        PAIR = Pair(2.0)""",
        "PAIR.root(a) + Pair(b).root(2)",
    ),
}


def check(body, before=""):
    assert_same_formula(formula_of(body, before), space_of(model_of(), body))


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_an_expression(expression):
    check(expression)


@pytest.mark.parametrize("name", BODIES)
def test_statements(name):
    check(BODIES[name])


@pytest.mark.parametrize("name", SURROUNDINGS)
def test_what_a_formula_calls(name):
    before, body = SURROUNDINGS[name]
    check(body, before + "\n")
