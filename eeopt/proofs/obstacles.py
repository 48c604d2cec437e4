"""Say which expression keeps a model from being shown convex, and why."""

from eeopt.proofs.checker import (
    AFFINE,
    CONCAVE,
    CONVEX,
    LOG_AFFINE,
    LOG_CONCAVE,
    LOG_CONVEX,
    node_texts,
)
from eeopt.proofs.statement import operands
from eeopt.proofs.structure import Form

_LONGEST = 110
_WORDS = (
    (AFFINE, "affine"),
    (LOG_AFFINE, "log-affine"),
    (CONCAVE, "concave"),
    (LOG_CONVEX, "log-convex"),
    (LOG_CONCAVE, "log-concave"),
    (CONVEX, "convex"),
)
_OPERATIONS = {
    "+": "a sum of",
    "*": "a product of",
    "/": "a quotient of",
    "^": "a power of",
}


def _shape(form: Form, place: int) -> int:
    r = form.convex.r
    return form.convex.shape(r.atom("sum", r.sums[place])) if r.sums[place] else AFFINE


def _word(form: Form, place: int) -> str:
    if form.convex.r.model["nodes"][place][0] == "neg" and not _shape(form, place):
        return f"negated {_word(form, *operands(form.convex.r.model, place))}"
    if form.convex.r.sums[place].keys() <= {()}:
        return "constant"
    return next((word for bits, word in _WORDS if _shape(form, place) & bits == bits), "shapeless")


def _reason(form: Form, row: int, texts: list[str]) -> str:
    model, roots = form.convex.r.model, form.roots_of(row)
    seen, waiting = set(), list(roots)
    while waiting:
        if (part := waiting.pop()) not in seen:
            seen.add(part)
            waiting += operands(model, part)
    # Operands come first, so this is a smallest part for which no rule gives anything.
    # A minus sign alone is no fault: the sum that it stands in may have a rule.
    shapeless = (n for n in sorted(seen) if not _shape(form, n))
    place = next((n for n in shapeless if model["nodes"][n][0] != "neg"), None)
    if place is not None:
        kind = model["nodes"][place][0]
        parts = " and ".join(dict.fromkeys(_word(form, part) for part in operands(model, place)))
        return (
            f"no rule covers {texts[place]}, {_OPERATIONS.get(kind, f'{kind}() of')} {parts} parts"
        )
    curved = [place for place in roots if _word(form, place) != "constant"]
    sides = " and ".join(f"{texts[place]} is {_word(form, place)}" for place in curved)
    if row < len(form.convex.r.origins):
        return f"{sides}, but it takes convex ≤ concave"
    return (
        f"{sides}, but it takes a {'concave' if model['objective']['maximise'] else 'convex'} one"
    )


def obstacle(forms: list[Form], origin: tuple[str, int] | None) -> str:
    """A sentence on a row or a lifted node, or on the objective for None."""
    model = forms[0].convex.r.model
    texts = node_texts(
        model,
        lambda _, text: text if len(text) <= _LONGEST else f"{text[: _LONGEST - 25]}…{text[-24:]}",
    )
    reasons = {}
    for form in forms:
        r = form.convex.r
        rows = [
            n
            for n, its in enumerate([*r.origins, None])
            if form.convex.rows[n] is None and (its and its[:2]) == origin
        ]
        view = "in logarithms" if form.recipe.in_logs else "as it stands"
        if rows and view not in reasons:
            reasons[view] = f"{view}, {_reason(form, rows[0], texts)}"
    if len({reason.partition(", ")[2] for reason in reasons.values()}) == 1:
        reasons = {"": next(iter(reasons.values())).partition(", ")[2]}
    what = f"objective {model['objective']['name']!r}"
    if origin is not None:
        what = (
            f"constraint {model['rows'][origin[1]]['name']!r}"
            if origin[0] == "row"
            else texts[origin[1]]
        )
    return (
        f"{what} is not shown convex: {'; '.join(reasons.values()) or 'it gains from being large'}"
    )
