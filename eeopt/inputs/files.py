"""Read text as people save it, and write files whole or not at all."""

import codecs
import os
import re
import secrets
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from eeopt.core.errors import InputError
from eeopt.inputs.printing import remark

MAX_TOML_BYTES = 1 << 20
MAX_KEY_PARTS = 32
#: Strings and comments, in which a dot means nothing.
_TOML_TEXT = re.compile(r"\"(?:[^\"\\]|\\.)*+\"?|'[^']*+'?|#.*")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, by byte-order mark or by zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


def _refuse_deep_keys(text: str, path: str | os.PathLike[str]) -> None:
    """The parser's time grows with the square of a key's depth."""
    for number, line in enumerate(text.splitlines() if text.count(".") > MAX_KEY_PARTS else (), 1):
        bare = _TOML_TEXT.sub("", line)
        if any(run.count(".") >= MAX_KEY_PARTS for run in re.split(r"[,=]", bare)):
            raise InputError(
                f"{path}, line {number}: a key is above the limit of {MAX_KEY_PARTS} parts"
            )


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file in UTF-8, UTF-16 or Windows-1252, with any line endings."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(f"{path} is larger than 1 MiB: give a TOML file within that limit")
    encoding = marked_encoding(raw)
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            text = raw.decode(encoding or "cp1252")
            remark(f"{path} is not UTF-8, so it was read as Windows-1252; save it as UTF-8")
        text = text.lstrip("\ufeff").replace("\xa0", " ")
        if not text.strip():
            raise InputError(f"{path} is empty: add its keys, or leave the file out")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        _refuse_deep_keys(text, path)
        return tomllib.loads(text)
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError(f"{path} is not readable text: save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; a value with a unit needs straight quotes, "
            'as in gain = "-110 dB"'
        ) from None
    except ValueError:
        raise InputError(f"{path} holds a number above the limit of 4,300 digits") from None


def _replace(scratch: Path, target: Path) -> None:
    """Windows refuses while any program has the target open: a virus scanner briefly, or Excel."""
    for pause in (0.0, 0.1, 0.5):
        time.sleep(pause)
        with suppress(PermissionError):
            scratch.replace(target)
            return
    kept = scratch.rename(scratch.with_name(scratch.name[1:].replace(".partial", "")))
    raise InputError(
        f"cannot replace {target}, which may be open elsewhere: the result is in {kept}"
    )


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{target.stem}.{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        try:
            if target.is_dir():
                raise InputError(f"cannot write {path}: it is a folder, so give a file name")
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        yield scratch
        _replace(scratch, target)
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    """Write UTF-8 text, whole or not at all."""
    with written_whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
    return Path(path)


def make_folder(path: str | os.PathLike[str]) -> Path:
    """The folder, made if need be."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if Path(path).is_file() else error.strerror
        raise InputError(f"cannot use {path} as a folder: {reason}") from None
    return Path(path)
