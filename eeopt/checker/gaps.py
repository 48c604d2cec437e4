"""When a value is close enough to a bound to be called optimal. Every verdict is decided here."""

from typing import NamedTuple

#: A value's part beside its constant term counts only down to where the value's own digits end.
_LEAST_PART = 1e-9


def gap_size(value: float, constant: float = 0.0) -> float:
    """What a gap is relative to: the value, or the value without its constant term if smaller.

    So a large constant in the objective hides no gap.
    """
    return min(abs(value), max(abs(value - constant), _LEAST_PART * abs(value)))


def relative_gap(value: float, other: float, constant: float = 0.0) -> float:
    """How far another number lies above a value. From a value of zero, any distance is 100 %."""
    return (other - value) / (gap_size(value, constant) or abs(other) or 1.0)


class Gap(NamedTuple):
    """The distance that counts as none: a share below 1, or an amount in the objective's unit."""

    relative: float = 4e-6
    absolute: float = 0.0

    def closes(self, value: float, bound: float, constant: float = 0.0) -> bool:
        """Whether a value is optimal, given a bound and the objective's constant term."""
        allowed = max(self.relative * gap_size(value, constant), self.absolute)
        return abs(bound - value) <= allowed
