import pytest

from eeopt import sweep


@pytest.fixture
def swept(tmp_path):
    """Sweep a table that is given as text or as bytes."""

    def run(text, encoding="utf-8", base=None, name="in.csv", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return sweep(base, table=tmp_path / name, **options)

    return run
