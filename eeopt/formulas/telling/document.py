"""Paragraphs with mathematics in them, as Markdown and as LaTeX."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from eeopt.formulas.telling.notation import Form, Letter, Typesetter, size

#: The size of the forms in one paragraph, and that from which fractions are set large.
_ROOM, _LARGE = 70, 12
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[margin=25mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}
\begingroup\raggedright\setlength{\lineskip}{5pt}\setlength{\lineskiplimit}{3pt}
"""
_ENDING = "\n\n\\endgroup\n\\end{document}\n"


@dataclass(frozen=True)
class Math:
    """Forms with a sense, such as "<=", between each two. It holds where those `given` do."""

    chain: tuple[Form | str, ...]
    given: tuple["Math", ...] = ()
    #: A symbol, and the value that it has in the first form.
    at: tuple[Form, Form] | None = None


#: A text is always the program's own. A user's name is a `Letter`, and so cannot be markup.
Words = list[str | Math | Form]


@dataclass
class Paragraph:
    words: Words
    #: The argument for what it ends with.
    below: list["Paragraph"] = field(default_factory=list)
    #: One of level 1 has a line of its own, and one of level 2 opens the paragraph.
    heading: str = ""
    level: int = 2
    #: In a list: whether it begins a new item.
    is_item: bool = False


def listed(items: Iterable[Any]) -> Words:
    """With commas, and "and" before the last."""
    words = [word for item in items for word in (", ", item)][1:]
    return [*words[:-2], " and ", words[-1]] if words[1:] else words


def run_together(paragraphs: Iterable[Paragraph]) -> list[Paragraph]:
    """Sentences share a paragraph while their forms have room."""
    found: list[Paragraph] = []
    for own in paragraphs:
        if found and not (found[-1].below or own.is_item):
            words = [*found[-1].words, " ", *own.words]
            if sum(size(form) for word in words for form in _chain(word)) < _ROOM:
                found[-1].words, found[-1].below = words, own.below
                continue
        found.append(own)
    return found


def _chain(word: Any) -> list[Form]:
    return [x for x in (word.chain if isinstance(word, Math) else [word]) if not isinstance(x, str)]


def _definitions(word: Any, defined: set[Letter]) -> Iterator[Math]:
    """Of the letters that are new in a word, and of those in their meanings."""
    letters = {x for form in _chain(word) for x in form.atoms(Letter)}
    for letter in sorted(letters, key=lambda x: x.dummy_index):
        if letter not in defined and letter.meaning is not None and not letter.is_told:
            defined.add(letter)
            yield Math((letter, *letter.definition()))
            yield from _definitions(letter.meaning, defined)


def define_letters(paragraphs: list[Paragraph], defined: set[Letter]) -> None:
    """End each sentence with the definitions of its new letters, unless they are at hand."""
    for paragraph in paragraphs:
        for word in (word for own in (paragraph, *paragraph.below) for word in own.words):
            pairs = pairwise(_chain(word))
            defined |= {a for a, b in pairs if isinstance(a, Letter) and a.meaning == b}
        words, new = Words(), list[Math]()
        for word in paragraph.words:
            new += _definitions(word, defined)
            if new and isinstance(word, str) and (end := re.search("[.:]", word)):
                words += [word[: end.start()], ", where ", *listed(new)]
                word, new = word[end.start() :], []
            words.append(word)
        paragraph.words = words
        define_letters(paragraph.below, defined)


def _text(words: Words, typesetter: Typesetter) -> str:
    """Mathematics in a line may break at its senses and signs, so none is set apart."""
    parts = []
    for word in words:
        if not isinstance(word, str):
            text = typesetter.chain(word.chain if isinstance(word, Math) else [word])
            is_large = r"\frac" in text and sum(map(size, _chain(word))) > _LARGE
            word = "$" + r"\displaystyle " * is_large + text + "$"
        parts.append(word)
    return "".join(parts)


def markdown(paragraphs: list[Paragraph], typesetter: Typesetter, depth: int = 0) -> str:
    parts: list[str] = []
    for own in paragraphs:
        # GitHub takes a backslash before a comma for an escape.
        text = _text(own.words, typesetter).replace(r"\,", r"\thinspace")
        if own.heading:
            text = (
                f"### {own.heading}\n\n{text}" if own.level == 1 else f"**{own.heading}.** {text}"
            )
        is_item = depth > 0 and (own.is_item or not parts)
        parts.append("  " * (depth - is_item) + "- " * is_item + text.rstrip() + "\n\n")
        parts.append(markdown(own.below, typesetter, depth + 1))
    return "".join(parts)


def _latex(paragraphs: list[Paragraph], typesetter: Typesetter, depth: int = 0) -> Iterator[str]:
    for k, own in enumerate(paragraphs):
        text = _text(own.words, typesetter)
        if own.heading:
            command = r"\subsection*{%s}" + "\n" if own.level == 1 else r"\emph{%s.} "
            text = command % own.heading + text
        yield (r"\item " if depth and (own.is_item or not k) else "\n") + text
        if own.below:
            yield r"\begin{itemize}"
            yield from _latex(own.below, typesetter, depth + 1)
            yield r"\end{itemize}"


def latex(paragraphs: list[Paragraph], typesetter: Typesetter) -> str:
    """A whole document. Its body needs only amsmath."""
    return _PREAMBLE + "\n".join(_latex(paragraphs, typesetter)) + _ENDING
