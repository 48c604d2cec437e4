"""SymPy's expressions, kept in the order in which they are built, and how they are typeset."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Context, Decimal
from functools import lru_cache
from itertools import count, pairwise
from typing import Any, Self, TypeAlias

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set

Form: TypeAlias = sympy.Expr
_GREEK = {*greek_letters_set, "varphi", "varepsilon"} - {"omicron"}
_GREEK |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
#: The letters of the proof that are numbered, each with its first subscript, or 0 for none.
_FAMILIES = {"A": 1, "G": 1, "c": 1, "u": 0, "w": 0}
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_SENSES = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "~": r"\approx", "in": r"\in"}


class Letter(sympy.Dummy):
    """A symbol. One of the proof's own has a `meaning`, and gets its subscript when printed."""

    meaning: Form | None = None
    #: Whether it is held fixed when another symbol moves, in spite of its meaning.
    is_free = False
    #: Whether words give its meaning, so that it needs no definition.
    is_told = False

    @classmethod
    def of(
        cls, label: str, meaning: Form | None = None, is_free: bool = False, is_told: bool = False
    ) -> Self:
        letter = cls(label)
        letter.meaning, letter.is_free, letter.is_told = meaning, is_free, is_told
        return letter

    def definition(self) -> tuple[str, Form]:
        """A long fraction is only given roughly."""
        if self.meaning is not None and self.meaning.is_Rational and not _decimal(self.meaning):
            return "~", sympy.Rational(str(Context(5).divide(self.meaning.p, self.meaning.q)))
        return "=", self.meaning


def _in_ascii(found: re.Match[str]) -> str:
    name = unicodedata.name(found[0], "").replace("LAMDA", "LAMBDA").split()
    if name[:1] == ["GREEK"]:
        return name[-1].title() if "CAPITAL" in name else name[-1].lower()
    return unicodedata.normalize("NFKD", found[0])


def _words(name: str) -> list[str]:
    """Only letters and digits of a user's name are ever printed."""
    return re.findall("[A-Za-z0-9]+", re.sub(r"[^ -~]", _in_ascii, name[:60])) or ["x"]


def label_of(name: str) -> str:
    """With a Greek name as a letter, and with indices and suffixes as a subscript."""
    first, *rest = _words(name)
    if found := re.fullmatch(r"([A-Za-z]+)(\d+)", first):
        first, rest = found[1], [found[2], *rest]
    texts = []
    for word in (first, *rest):
        word = "lambda" if word in ("lam", "lamda", "lmbda") else word
        is_plain = word.isdigit() or len(word) == 1
        texts.append(rf"\{word}" if word in _GREEK else word if is_plain else rf"\mathrm{{{word}}}")
    return f"{texts[0]}_{{{','.join(texts[1:])}}}" if rest else texts[0]


def title_of(name: str) -> Letter:
    """The name of a constraint or an expression."""
    return Letter.of(rf"\mathtt{{{'~'.join(_words(name))}}}")


@lru_cache(1 << 14)
def size(form: Form) -> int:
    """About how many symbols are printed."""
    if form.is_Rational:
        return 1 + min(len(str(form.p).strip("-0") + str(form.q).strip("0")), 30) // 3
    if form.is_Symbol:
        return 1 + len(re.sub(r"\\[A-Za-z]+|\W|_", "", form.name)) // 4
    if form.is_Mul:
        return sum(size(part) for part in form.args if part != -1)
    return sum(map(size, form.args), 3 if isinstance(form, sympy.log) else 1)


def shortest(forms: Iterable[Form]) -> Form:
    return min(forms, key=lambda form: (size(form), is_negative(form)))


def total(terms: Iterable[Form]) -> Form:
    parts = [part for term in terms for part in sympy.Add.make_args(term) if part != 0]
    return sympy.Add(*parts, evaluate=False)


def raised(base: Form, exponent: Any) -> Form:
    if exponent == 1 or base == 1:
        return base
    if sympy.S(exponent).is_Integer and base.is_Mul:
        return product(raised(part, exponent) for part in base.args)
    if sympy.S(exponent).is_Integer and (base.is_Rational or (base.is_Pow and base.exp.is_Integer)):
        return base**exponent if base.is_Rational else raised(base.base, base.exp * exponent)
    return sympy.Pow(base, exponent, evaluate=False)


def product(factors: Iterable[Any]) -> Form:
    """Its numbers are multiplied, and come first."""
    parts = [part for factor in factors for part in sympy.Mul.make_args(sympy.S(factor))]
    number = sympy.Mul(*(part for part in parts if part.is_Rational))
    rest = [part for part in parts if not part.is_Rational and number]
    return sympy.Mul(*[number] * (number != 1), *rest, evaluate=False)


def is_negative(form: Form) -> bool:
    """Whether it is printed with a minus in front."""
    first = sympy.Mul.make_args(form)[0]
    return bool(first.is_Rational and first < 0)


def ordered(terms: Iterable[Form]) -> Form:
    """A sum, with its positive terms first."""
    return total(sorted(sympy.Add.make_args(total(terms)), key=is_negative))


def negated(form: Form) -> Form:
    return ordered(product([-1, term]) for term in sympy.Add.make_args(form))


def _is_divisor(form: Form) -> bool:
    return bool(form.is_Pow and form.exp.is_Rational and form.exp < 0)


def _decimal(x: Form) -> str:
    """Of a positive fraction that has a short one exactly."""
    number = Context(17).divide(Decimal(x.p), Decimal(x.q)).normalize()
    if sympy.Rational(str(number)) != x:
        return ""
    if -4 < number.adjusted() < max(5, len(number.as_tuple().digits)):
        return f"{number:f}"
    digits = f"{number.scaleb(-number.adjusted()):f}"
    return rf"{digits} \cdot " * (digits != "1") + f"10^{{{number.adjusted()}}}"


class Typesetter(LatexPrinter):
    """`taken` has the labels of the user's symbols, which no letter of the proof may get."""

    printmethod = "_no_method"  # so that SymPy's constants come here too

    def __init__(self, taken: Iterable[str]) -> None:
        super().__init__({"order": "none", "ln_notation": True})
        self._taken, self._labels = set(taken), dict[Letter, str]()

    def chain(self, parts: Iterable[Form | str]) -> str:
        texts = (_SENSES.get(x, x) if isinstance(x, str) else self._print(x) for x in parts)
        return " ".join(texts).replace(r"\operatorname", r"\mathrm")

    def _print_Letter(self, x: Letter) -> str:
        if x.meaning is None or x.name not in _FAMILIES:
            return x.name
        if x not in self._labels:
            labels = (f"{x.name}_{{{k}}}" if k else x.name for k in count(_FAMILIES[x.name]))
            self._labels[x] = next(label for label in labels if label not in self._taken)
            self._taken.add(self._labels[x])
        return self._labels[x]

    def _bracketed(self, x: Form, is_needed: bool) -> str:
        return rf"\left({self._print(x)}\right)" if is_needed else self._print(x)

    def _row(self, texts: list[str]) -> str:
        """Factors. A word is set off from its neighbours, and a number by a dot."""
        row = texts[0] if texts else "1"
        for before, text in pairwise(texts):
            is_word = any(own.startswith(r"\mathrm") for own in (before, text))
            row += r" \cdot " if text[0].isdigit() else r" \, " if is_word else " "
            row += text
        return row

    def _print_Mul(self, x: Form) -> str:
        number, parts = sympy.S.One, sympy.Mul.make_args(x)
        if parts[0].is_Rational:
            number, parts = parts[0], parts[1:]
        above = [part for part in parts if not _is_divisor(part)]
        below = [raised(part.base, -part.exp) for part in parts if _is_divisor(part)]
        top, bottom = abs(number.p), number.q
        # As factors, 0.4 and 0.001 are decimals, and 1/2 and 1/16 are fractions.
        if _decimal(abs(number)) and (not parts or bottom % 10 == 0 or (top > 1 and bottom > 4)):
            top, bottom = abs(number), 1
        rows = []
        for n, own in ((sympy.S(top), above), (sympy.S(bottom), below)):
            is_alone = len(own) == 1 and n == 1 and bool(below or bottom != 1)
            texts = [self._bracketed(p, p.is_Add and not is_alone) for p in own]
            rows.append(self._row([_decimal(n) or str(n)] * (n != 1) + texts))
        text = rows[0] if rows[1] == "1" else rf"\frac{{{rows[0]}}}{{{rows[1]}}}"
        return "-" * is_negative(x) + text

    _print_Rational = _print_Integer = _print_Mul

    def _print_Add(self, x: Form, order: Any = None) -> str:
        return " + ".join(map(self._print, x.args)).replace("+ -", "- ")

    def _print_Pow(self, x: Form) -> str:
        base, exponent = x.args
        if _is_divisor(x):
            return self._print_Mul(x)
        if exponent == sympy.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        is_bare = (base.is_Symbol or base.is_Integer) and not {*"^-"} & {*self._print(base)}
        power = f"{exponent.p}/{exponent.q}" if exponent.is_Rational and 1 < exponent.q < 10 else ""
        return f"{self._bracketed(base, not is_bare)}^{{{power or self._print(exponent)}}}"

    def _print_Exp1(self, x: Form, exp: Any = None) -> str:
        return r"\mathrm{e}"

    def _print_Pi(self, x: Form) -> str:
        return r"\pi"

    def _print_exp(self, x: Form, exp: Any = None) -> str:
        return rf"\mathrm{{e}}^{{{self._print(x.args[0])}}}"

    def _print_LambertW(self, x: Form, exp: Any = None) -> str:
        return r"\mathrm{W}" + "_{-1}" * len(x.args[1:]) + self._bracketed(x.args[0], True)

    def _print_Derivative(self, x: Form) -> str:
        slopes = (rf"\partial_{{{self._print(v)}}} " for v in reversed(x.variables))
        return "".join(slopes) + self._bracketed(x.expr, not x.expr.is_Symbol)

    def _print_UnevaluatedExpr(self, x: Form) -> str:
        return self._bracketed(x.args[0], True)

    def _print_FiniteSet(self, x: Form) -> str:
        return rf"\lbrace {', '.join(map(self._print, sorted(x)))} \rbrace"
