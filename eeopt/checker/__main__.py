"""Check a certificate: python checker FILE.json [--model]."""

import ctypes
import faulthandler
import importlib
import os
import sys
import threading
import time
from pathlib import Path

#: A small file can ask for any amount of work, so the check is watched from outside.
_SECONDS, _BYTES = 50, 1_400_000_000


def _peak_bytes() -> int:
    if sys.platform == "win32":
        counters = (ctypes.c_size_t * 9)()  # PROCESS_MEMORY_COUNTERS
        ctypes.windll.psapi.GetProcessMemoryInfo(ctypes.c_void_p(-1), counters, 72)
        return counters[1]
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _watch(done: threading.Event) -> None:
    deadline, most = time.monotonic() + _SECONDS, _peak_bytes() + _BYTES
    while not done.wait(0.05):
        if time.monotonic() > deadline or _peak_bytes() > most:
            print("Undecided: checking it ran out of time or memory.", file=sys.stderr, flush=True)
            os._exit(1)


if __name__ == "__main__":
    # A folder that is run by its path is no package yet, whatever it has been named.
    folder = Path(__file__).resolve().parent
    sys.path[0] = str(folder.parent)
    checker = importlib.import_module(folder.name)
    threading.Thread(target=_watch, args=[done := threading.Event()]).start()
    # That thread cannot run while FLINT holds the interpreter's lock, and this timer can.
    faulthandler.dump_traceback_later(_SECONDS + 5, exit=True)
    try:
        checker.require(len(sys.argv) > 1, "give the file of a certificate")
        proven = checker.verified(checker.loaded(sys.argv[1]))
        lines = [checker.worded(proven)] if "--model" in sys.argv else []
    except checker.Refused as refusal:
        sys.exit(f"Refused: {refusal}.")
    except ImportError:
        sys.exit("Undecided: this certificate needs NumPy, so run: pip install numpy")
    finally:
        done.set()
        faulthandler.cancel_dump_traceback_later()
    print(*lines, f"Proven: {proven}.", sep="\n")
