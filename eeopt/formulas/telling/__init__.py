"""A proof in words and mathematics, made from its certificate alone."""

from eeopt.checker import Json

_SECONDS, _LONGEST = 20, 300_000
_UNTOLD = "Its steps could not be typeset within the limits. They are in `certificate.json`."


def _typeset(content: Json) -> tuple[str, str]:
    from eeopt.formulas.telling.proofs import typeset  # SymPy is slow to import

    return typeset(content)


def told(content: Json) -> tuple[str, str]:
    """As Markdown and as LaTeX. If that fails or takes long, there is one sentence and no LaTeX."""
    from eeopt.support.workers.pool import run_in_worker

    reply = run_in_worker(_typeset, content, time_limit=_SECONDS)
    return (_UNTOLD, "") if reply.failure or len(reply.value[0]) > _LONGEST else reply.value
