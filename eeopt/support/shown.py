"""How an object prints, left open so that the ground floor needs no display code."""

from functools import singledispatch


@singledispatch
def rendered(shown: object, as_html: bool) -> str:
    """Text or an HTML fragment. `display` registers a form for each kind of `Shown`."""
    raise NotImplementedError


class Shown:
    """Gives its subclasses a `str` and a notebook display."""

    def __str__(self) -> str:
        return rendered(self, False)

    def _repr_html_(self) -> str:
        return rendered(self, True)
