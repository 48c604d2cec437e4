"""A file's own words, in a form that cannot pass for the checker's."""

import re

#: Accented Latin, Greek, Cyrillic, Japanese, Chinese and Korean letters. None of them is blank,
#: looks like a quotation mark, or changes the direction of writing.
LETTERS = "À-ÖØ-öø-ľŁ-ňŊ-žΑ-ΡΣ-Ωα-ωА-яぁ-ゖァ-ヺ一-鿕가-힣"
#: These include a blank that would begin a clause, or could push the rest to a line of its own.
_MISLEADING = re.compile(r"['\\]|(?<=[ ,.:;]) ")
_LONGEST = 100


def _escape(found: re.Match[str]) -> str:
    return {" ": r"\x20", "'": r"\'"}.get(found[0]) or ascii(found[0])[1:-1]


def escaped(text: str) -> str:
    """With Python's escapes for all but letters and ASCII's visible characters and blank."""
    return re.sub(rf"[^ -~{LETTERS}]", _escape, text)


def quoted(name: str) -> str:
    """In single quotes, which nothing in it can close. An ellipsis ends one that is cut short."""
    shown = escaped(_MISLEADING.sub(_escape, name[: _LONGEST + 1]))
    if len(shown) > _LONGEST:
        shown = shown[:_LONGEST].rstrip("\\") + "…"
    return f"'{shown}'"
