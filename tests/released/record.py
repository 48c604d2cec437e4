"""Record a release: `python -m tests.released.record FOLDER`, with that release's eeopt."""

import contextlib
import json
import lzma
import sys
import tempfile
from pathlib import Path

import eeopt
from tests.released.certified_formulas import FORMULAS
from tests.released.certified_models import MODELS, MORE_MODELS
from tests.released.surface import surface


def answers():
    for name, build in (MODELS | MORE_MODELS).items():
        yield f"model/{name}", eeopt.solve(build(), "certified")
    for name, given in FORMULAS.items():
        yield f"formula/{name}", eeopt.prove(**given)


def certificates():
    """Each file's text, with the bound and the value that `recheck` finds in it."""
    for name, answer in answers():
        if answer.status not in ("optimal", "infeasible", "proven"):
            print(f"{name} is left out, as it is {answer.status}")
            continue
        verdict = eeopt.recheck(path := answer.certificate.save("certificate.json"))
        assert verdict.ok, verdict.message
        yield name, {"file": path.read_text(), "bound": verdict.bound, "value": verdict.value}


if __name__ == "__main__":
    (folder := Path(sys.argv[1]).resolve()).mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        names, record = sorted(surface()), dict(certificates())
    (folder / "surface.txt").write_text("".join(f"{name}\n" for name in names))
    (folder / "certificates.json.xz").write_bytes(lzma.compress(json.dumps(record).encode()))
