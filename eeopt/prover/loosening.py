"""Which of a model's room for rounded constants a search takes.

Room can harm a proof: it lets in a pole that a constraint kept out, and it adds a constant to an
inequality between products. So a search begins without that part, and gets it only if needed.
"""

from collections.abc import Mapping
from contextlib import suppress

from eeopt.checker import (
    NO_ROOM,
    Atoms,
    Box,
    Empty,
    Model,
    Polynomial,
    Room,
    Shown,
    is_one_atom,
)
from eeopt.prover.narrowing import twins_of

#: What an atom depends on. The last that applies counts.
_CONSTANT, _DISCRETE, _REAL = range(3)


def _kinds(atoms: Atoms) -> list[int]:
    kinds = [
        _CONSTANT if v.low == v.high else _DISCRETE if v.integer or v.values else _REAL
        for v in atoms.model.variables
    ]
    for atom in atoms.atoms[len(kinds) :]:
        kinds.append(max((kinds[operand] for operand in atom.operands), default=_CONSTANT))
    return kinds


def _compares_products(terms: Polynomial, kinds: list[int], variables: int) -> bool:
    """Whether a sum has several real or curved terms, and no constant once integers are fixed."""
    by_kind: list[Polynomial] = [{}, {}, {}]
    for monomial, coefficient in terms.items():
        kind = max((kinds[atom] for atom, _ in monomial), default=_CONSTANT)
        by_kind[kind][monomial] = coefficient
    constant, discrete, real = by_kind
    curved = [m for m in discrete if not (is_one_atom(m) and m[0][0] < variables)]
    is_between_products = bool(real) and len(real) + len(curved) > 1
    return is_between_products and (not constant or -terms.get((), 0) in discrete.values())


def _reachable_domains(atoms: Atoms, rooms: Mapping[int, float]) -> dict[int, float]:
    """The room of each domain whose end an operand may pass, by the variables' bounds."""
    box, kept = Box(atoms, maximise=False), dict(rooms)
    with suppress(Empty):
        box.start()
        box.evaluate()
        for n in rooms:
            atom, (least, most), _ = atoms.needs[n][0]
            if atom in box.intervals and atom in box.sums:
                low, high = box.range_of(box.sums[atom])
                if least <= low and high <= most:
                    del kept[n]
    return kept


def first_room(model: Model) -> Room:
    """The room that a search begins with."""
    if model.room == NO_ROOM:
        return NO_ROOM
    atoms = Atoms(model._replace(room=NO_ROOM))
    kinds, twins = _kinds(atoms), twins_of(atoms)
    poles = {need.atom for needs in atoms.needs for need in needs if need.is_nonzero}
    guards = poles.union(*(twins.get(atom, ()) for atom in poles))
    constraints = {
        i: room
        for i, room in model.room.constraints.items()
        if (atom := atoms.constraints[i]) not in guards
        and not _compares_products(atoms.atoms[atom].terms or {}, kinds, len(model.variables))
    }
    # A real variable can move away from the end of a domain.
    discrete = {j for j in range(len(model.variables)) if kinds[j] == _DISCRETE}
    domains = {
        n: room
        for n, room in model.room.domains.items()
        if not discrete.isdisjoint(atoms.below([atoms.needs[n][0].atom]))
    }
    return Room(constraints, _reachable_domains(atoms, domains) if domains else {})


def needed_room(model: Model, shown: Shown | None, room: Room = NO_ROOM) -> Room:
    """Some room, with that which a point needs besides."""
    if shown is None:
        return room
    parts = zip(room, model.room, (shown.constraints, shown.domains), strict=True)
    return Room(*({key: full[key] for key in (*own, *needed)} for own, full, needed in parts))


def fits(shown: Shown | None, room: Room) -> bool:
    """Whether a point, if there is one, lies in the model with only this room."""
    return shown is None or (
        shown.constraints.keys() <= room.constraints.keys()
        and shown.domains.keys() <= room.domains.keys()
    )
