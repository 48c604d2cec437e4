from collections import Counter

from tests.sweeps.fuzzing import outcome


def test_a_damaged_table_is_read_or_refused(tmp_path):
    assert Counter(outcome(number, tmp_path) for number in range(65)).keys() == {"read", "refused"}
