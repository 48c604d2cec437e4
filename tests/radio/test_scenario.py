import pytest

from eeopt import Constraints, Deadline, InputError, Link, SleepMode, load_scenario, save_scenario
from eeopt.radio.sampling import random_problems

TEXT = """# Büro
[link]
preset = "paper"
path_loss = 120
P_max =\u00a0"30 dBm"

[problem]
payload = "1.5 Gbit"
deadline = "70000 µs"

[constraints]
antennas = [4, 8, 16]

[[sleep_modes]]
name = "light"
fixed_share = 0.45
chain_share = 0
wake_time = "6 ms"
"""
EXPECTED = Deadline(
    Link(gain="-120 dB", max_power=1, sleep_modes=[SleepMode("light", 0.45, 0, 0.006)]),
    1.5e9,
    0.07,
    constraints=Constraints(antennas=[4, 8, 16]),
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    path = tmp_path / "scenario.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load_scenario(path) == EXPECTED


def test_saving_and_loading_gives_an_equal_problem(tmp_path):
    for problem in random_problems(60, seed=4, constrained=True):
        save_scenario(problem, tmp_path / "one.toml", "two\nlines")
        assert load_scenario(tmp_path / "one.toml") == problem


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[link]\nmax_powr = 1", "did you mean 'max_power'"),
        ("[lnk]\ngain = 1e-11", "did you mean 'link'"),
        ("[link]\ngain = nan", "finite"),
        ("[link]\ngain = -110 dB", "line 2"),
        ("[link]\ngain = [1e-11, 1e-12]", "one value"),
        ("[link]\ngain = 1e-11\nbeta = 1e-12", "same quantity"),
        ("[link]\ngain = 1e-11\npath_loss = 100", "same quantity"),
        ("[problem]\npayload = 1", "deadline is missing"),
        ("[problem]\nkind = 'efficiency'\nrate = 1", "rate does not apply"),
        ("[problem]\nextend = 'evil.py'", "unknown key 'extend'"),
        ("[[sleep_modes]]\nname = 'a'", "fixed_share is missing"),
        ("format = 2", "upgrade"),
        ("\n", "empty"),
        ("#" * 2**21, "1 MiB"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("[link]\ngain = -110 dB\n", "needs straight quotes"),
        ('```toml\n[link]\ngain = "-110 dB"\n```\n', "'```toml', is neither KEY = VALUE"),
    ],
)
def test_the_hint_fits_the_line_that_is_not_toml(text, hint, tmp_path):
    (tmp_path / "cell.toml").write_text(text)
    with pytest.raises(InputError, match=hint):
        load_scenario(tmp_path / "cell.toml")
