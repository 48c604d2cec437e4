"""What the .nl reader cannot read is refused by name, with its place."""

import os

import pytest

import eeopt
from tests.model import nl_fuzzing
from tests.model.nl_text import MIXED, MIXED_COLUMNS, as_binary, saved, small


def edited(old, new):
    assert MIXED.count(old) == 1
    return MIXED.replace(old, new)


REFUSALS = [
    ("", "is empty"),
    ("[link]\ngain = 1\n", "line 1: an .nl file starts like 'g3 1 1 0'"),
    ("gain = 1\n", "line 1: an .nl file starts like"),
    (edited("g3", "z3"), "line 1: eeopt cannot read the binary form 'z'"),
    (edited("g3", "b3").replace(" 0 0 0 1", " 0 0 5 1"), "line 6: .* binary numbers of kind 5"),
    (edited(" 4 3 1 1 0", " 4 3"), "line 2: expected an integer, but found the end"),
    (edited(" 4 3 1 1 0", " 4 -3 1 1 0"), "line 2: a count is -3"),
    (edited(" 4 3 1", " 999999999 3 1"), "line 2: .* variables, above the limit of 50,000"),
    (edited(" 4 3 1", " 4 50001 1"), "line 2: .* constraints, above the limit of 50,000"),
    (edited(" 4 3 1", " 4 3 1001"), "line 2: .* objectives, above the limit of 1,000"),
    (edited(" 6 4\t", " 2000000000 4\t"), "declares 2,000,000,000 entries in J"),
    (edited(" 0 1 0 0 0", " 0 1 0 0 50000"), "line 10: .* defined variables, above the limit"),
    (edited(" 4 3 1 1 0", " 4 3 1 1 0 2"), "line 2: eeopt cannot read logical constraints"),
    (edited(" 1 1\t", " 1 1 1 0 0 0\t"), "line 3: eeopt cannot read complementarity"),
    (edited("1 1.5\n", "5 1 2\n"), "line 38: eeopt cannot read complementarity"),
    (edited("C1\n", "L0\nn1\nC1\n"), "line 25: eeopt cannot read logical constraints"),
    (edited(" 2 2 2", " 5 2 2"), "line 7: more variables are nonlinear"),
    (edited(" 1 1 0 0 0", " 2 1 0 0 0"), "line 7: more variables are .* integer"),
    (edited(" 1 1 0 0 0", " 1 1 0 1 0"), "lines 5 and 7 .* which variables are integer"),
    (edited("C1\n", "C0\n"), "line 25: the segment C0 comes twice"),
    (edited("C1\n", "C3\n"), "line 25: the constraint's number is 3"),
    (edited("C1\nn0\n", ""), "no segment C1"),
    (edited("O0 1", "O0 2"), "line 29: the sense is 2"),
    (edited("0 -1 1\n", "0 -1 1 7\n"), "line 39: expected the end of the line, but found '7'"),
    (edited("1 8\n", "1 8,5\n"), "line 37: expected a number, but found '8,5'"),
    (edited("1 8\n", "1 nan\n"), "line 37: expected a number"),
    (edited("1 8\n", "2 Infinity\n"), "line 37: no number lies between"),
    (edited("2 -3\n", "2 1e999\n"), "line 53: expected a finite number"),
    (edited("2 -3\n", "3 -3\n"), "line 54: the index 3 comes twice"),
    (edited("J1 2\n2 -3\n3 1\n", ""), "declares 6 entries in J segments, but there are 4"),
    (small("F0_0_-1_gsl_sf_erf O0_0 f0_1 v0"), "line 11: .* imported function 'gsl"),
    (small("S0_1_lazy 0_1 O0_0 v0"), "line 11: eeopt cannot read the variable suffix 'lazy'"),
    (small("S0_1_sos 0_1 O0_0 v0"), "line 11: .* suffix 'sos': .* pl_linearize"),
    (small("S2_1_sosno 0_1 O0_0 v0"), "line 11: .* the objective suffix 'sosno'"),
    (small("S0_2_sosno 0_-1 1_-1 O0_0 v0"), "the set with sosno -1 has no order"),
    (small("O0_0 o48 v0 v1"), r"line 12: eeopt cannot read the operation o48 \(atan2\)"),
    (small("O0_0 o4 v0 v1"), "line 12: .* o4 .mod"),
    (small("O0_0 o99 v0"), "line 12: eeopt cannot read the operation o99"),
    (small("O0_0 v2"), "line 12: v2 is not a variable"),
    (small("V2_0_0 v2 O0_0 v2", defined=1), "line 12: v2 .* is not defined before here"),
    (small("O0_0 o11 0"), "line 13: the number of operands is 0"),
    (small("O0_0 o54 2000000 v0"), "line 13: the number of operands is 2,000,000"),
    (small("O0_0 o0 v0 o43 n-1"), "line 14: this operation has no value: math domain"),
    (small("O0_0 o3 v0 n0"), "line 12: this operation has no value: division"),
    (small("O0_0 o5 n-8 n0.5"), "line 12: this operation has no value: .* complex"),
    (small("O0_0 o64 3 n1 n2 n1 n0 n1 v0"), "line 12: .* breakpoints in ascending order"),
    (small(f"O0_0 n{'1' * 20_000}"), "line 12: expected a finite number"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_a_refusal(text, message, tmp_path):
    path = saved(tmp_path, text.replace("gsl sf erf", "gsl_sf_erf"))
    with pytest.raises(eeopt.InputError, match=f"model.nl.*{message}"):
        eeopt.read_nl(path)


@pytest.mark.parametrize("data", [MIXED.encode(), as_binary(MIXED)], ids=["text", "binary"])
def test_a_file_cut_short_anywhere(data, tmp_path):
    for size in range(1, len(data)):
        with pytest.raises(eeopt.InputError, match=r"model.nl, (line|byte) \d+: "):
            eeopt.read_nl(saved(tmp_path, data[:size]))


def test_the_records_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("eeopt.model.nl.records.MAX_RECORDS", 20)
    with pytest.raises(eeopt.InputError, match="line 20: the file is above the limit of 20"):
        eeopt.read_nl(saved(tmp_path, MIXED))


def test_what_is_no_file_or_too_large(tmp_path):
    with pytest.raises(eeopt.InputError, match=r"cannot read .*missing.nl: No such file"):
        eeopt.read_nl(tmp_path / "missing.nl")
    with pytest.raises(eeopt.InputError, match="not a regular file"):
        eeopt.read_nl(tmp_path)
    os.truncate(path := saved(tmp_path, MIXED), 65 << 20)
    with pytest.raises(eeopt.InputError, match="above the limit of 64 MiB"):
        eeopt.read_nl(path)


@pytest.mark.parametrize(
    ("suffix", "names", "message"),
    [
        ("col", "a\nb\n", "model.col has 2 names, which does not fit the 4"),
        ("row", MIXED_COLUMNS * 2, "model.row has 8 names, which does not fit the 3"),
        ("col", "a\nb\nc\na\n", "the name 'a' for 2 variables"),
        ("col", "a\n\nc\nd\n", "model.col, line 2: expected a name"),
        ("row", "a\nb\x1b[2J\nc\nd\n", "model.row, line 2: expected a name"),
    ],
)
def test_names_that_do_not_fit(suffix, names, message, tmp_path):
    saved(tmp_path, names, f"model.{suffix}")
    with pytest.raises(eeopt.InputError, match=message):
        eeopt.read_nl(saved(tmp_path, MIXED))


def test_damaged_files_are_read_or_refused(tmp_path):
    outcomes = [nl_fuzzing.outcome(seed, tmp_path) for seed in range(500)]
    assert 25 < outcomes.count("read") < outcomes.count("refused")
