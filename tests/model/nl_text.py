"""Write small .nl files by hand, and turn them into the binary form."""

import struct
from pathlib import Path

import pyomo.environ as pyo

#: Maximise x·y + 3·n - 2·b, with a defined variable, a range, a start, an integer and a binary.
#: The optimum is 14 at x = y = 2, b = 1, n = 4.
MIXED = """\
g3 1 1 0\t# problem mixed
 4 3 1 1 0\t# vars, constraints, objectives, ranges, eqns
 1 1\t# nonlinear constraints, objectives
 0 0\t# network constraints: nonlinear, linear
 2 2 2\t# nonlinear vars in constraints, objectives, both
 0 0 0 1\t# linear network variables; functions; arith, flags
 1 1 0 0 0\t# discrete variables: binary, integer, nonlinear (b,c,o)
 6 4\t# nonzeros in Jacobian, gradients
 0 0\t# max name lengths: constraints, variables
 0 1 0 0 0\t# common exprs: b,c,o,c1,o1
V4 1 0\t#squares
0 1
o54
3
o5
v0
n2
o5
v1
n2
o16
v0
C0\t#disc
v4
C1
n0
C2
n0
O0 1
o2
v0
v1
x2
0 0.5
3 1
r
1 8
1 1.5
0 -1 1
b
0 0 3
0 0 3
0 0 1
0 0 9
k3
2
4
5
J0 2
0 0
1 0
J1 2
2 -3
3 1
J2 2
0 1
1 -1
G0 4
0 0
1 0
2 -2
3 3
"""
MIXED_COLUMNS = "power[1]\npower[2]\nis_on\nantennas\n"
MIXED_ROWS = "disc\nswitch\nbalance\nprofit\n"


def saved(folder, text, name="model.nl"):
    path = Path(folder) / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def saved_with_names(folder):
    saved(folder, MIXED_COLUMNS, "model.col")
    saved(folder, MIXED_ROWS, "model.row")
    return saved(folder, MIXED)


def lines(words):
    """One line for each word. An underscore stands for a space within a line."""
    return "".join(word.replace("_", " ") + "\n" for word in words.split())


def small(segments, *, bounds="0_-2_3 0_-2_3", constraints=0, objectives=1, integers=0, defined=0):
    """A file whose variables are all nonlinear, and whose last `integers` are integer."""
    count = len(bounds.split())
    header = (
        f"g3 1 1 0\n{count} {constraints} {objectives} 0 0\n{constraints} {objectives}\n0 0\n"
        f"{count} {count} {count}\n0 0 0 1\n0 0 {integers} 0 0\n0 0\n0 0\n{defined} 0 0 0 0\n"
    )
    return header + lines(f"{segments} b {bounds}")


def objective_of(model):
    return next(model.component_data_objects(pyo.Objective))


def variables_of(model):
    return {variable.name: variable for variable in model.component_data_objects(pyo.Var)}


def as_binary(text, order="<"):
    """The binary form of a file with no imported function."""
    rows = [line.partition("#")[0].split() for line in text.splitlines()]
    rows[0][0], rows[5][2] = "b3", "1" if order == "<" else "2"
    data = "".join(" ".join(row) + "\n" for row in rows[:10]).encode()
    # The types of the fields in the lines below each kind of segment that has pairs.
    pair = "id"
    segment = ""
    for row in rows[10:]:
        if row[0][0].isalpha() or segment in ("r", "b"):
            letter, row = row[0][0], [row[0][1:], *row[1:]] if row[0][1:] else row[1:]
            data += letter.encode()
            types = {"n": "d", "s": "h", "S": "ii"}.get(letter, "dd" if letter.isdigit() else "iii")
            segment = segment if letter.isdigit() else letter
            if letter in "SVJGxd":
                pair = "ii" if letter == "S" and int(row[0]) < 4 else "id"
        else:
            letter, types = "", pair if len(row) == 2 else "i"
        for kind, field in zip(types, row, strict=False):
            data += struct.pack(order + kind, float(field) if kind == "d" else int(field))
        if letter == "S":
            data += struct.pack(order + "i", len(row[2])) + row[2].encode()
    return data
