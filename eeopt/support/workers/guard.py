"""End a worker, and all that it started, when its parent dies.

It runs as a script beside each worker. Its input closes when the parent dies, even by kill -9,
while a hung solver would notice nothing.
"""

import os
import signal
import sys
from contextlib import suppress


def end_tree(pid: int) -> None:
    """Kill a process and its descendants."""
    import psutil

    try:
        family = [root := psutil.Process(pid), *root.children(recursive=True)]
    except psutil.Error:
        family = []
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":
        with suppress(OSError):  # this also finds the children of a worker that has died
            os.killpg(pid, signal.SIGKILL)
    else:
        psutil.wait_procs(family, timeout=3)  # until then, their files cannot be removed


if __name__ == "__main__":
    folder = ""
    for line in sys.stdin.buffer:
        folder = os.fsdecode(line[:-1])
    sys.path += sys.argv[2:]
    try:
        end_tree(int(sys.argv[1]))
    finally:
        import shutil

        if folder:
            shutil.rmtree(folder, ignore_errors=True)
