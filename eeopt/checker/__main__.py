"""Check a certificate: python checker FILE.json [--model]."""

import importlib
import os
import sys
import threading
from pathlib import Path

#: The checker looks at its own clock only between steps, and one step may be long.
_SECONDS = 50


def _give_up() -> None:
    print(f"Refused: checking it takes more than {_SECONDS} s.", file=sys.stderr, flush=True)
    os._exit(1)


if __name__ == "__main__":
    # A folder that is run by its path is no package yet, whatever it has been named.
    folder = Path(__file__).resolve().parent
    sys.path[0] = str(folder.parent)
    checker = importlib.import_module(folder.name)
    (timer := threading.Timer(_SECONDS, _give_up)).start()
    try:
        checker.require(len(sys.argv) > 1, "give the file of a certificate")
        proven = checker.verified(checker.loaded(sys.argv[1]))
        lines = [checker.worded(proven)] if "--model" in sys.argv else []
    except checker.Refused as refusal:
        sys.exit(f"Refused: {refusal}.")
    finally:
        timer.cancel()
    print(*lines, f"Proven: {proven}.", sep="\n")
