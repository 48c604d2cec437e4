"""Standard output and standard error, where they may be closed or full."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TextIO, cast

from eeopt.support.inputs.files import write_error


class _Watched:
    """A stream that notes its first failure and drops the rest, so the command can finish."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python would try again at exit with what is in the buffer, and report that itself.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def write(self, text: str) -> int:
        with self._watching():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._watching():
            self._stream.flush()


def _closed_stream() -> TextIO:
    """Python gives None for a closed stream. Writing to this one fails, as it should."""
    return open(os.open(os.devnull, os.O_RDONLY), "w", encoding="utf-8")


@contextmanager
def watched_errors() -> Iterator[None]:
    """Remarks and progress that cannot be printed are not worth losing the work for."""
    with redirect_stderr(cast(TextIO, _Watched(sys.stderr or _closed_stream()))):
        yield


@contextmanager
def watched_output() -> Iterator[None]:
    """Raise a `WriteError` at the end if standard output did not take all that was printed."""
    output = _Watched(sys.stdout or _closed_stream())
    try:
        with redirect_stdout(cast(TextIO, output)):
            yield
    finally:
        output.flush()
        if output.failure:
            raise write_error("standard output", output.failure)
