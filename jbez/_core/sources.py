"""Getting the bytes of whatever a reader is given, naming it in errors, and saving what a writer has made."""

import gzip
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeAlias

Source: TypeAlias = str | bytes | os.PathLike[str] | IO[Any]
Target: TypeAlias = str | os.PathLike[str] | IO[Any]

MAX_BYTES = 256 * 2**20


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, bytes | bytearray):
        return "<bytes>"
    if not hasattr(source, "read"):
        raise ValueError(f"source must be a path, a file object or bytes, got {type(source).__name__}")
    return str(getattr(source, "name", "<file object>"))


def read_source(source: Source) -> bytes | str:
    """The whole content, which is text only if a file object was opened as text."""
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            return read_source(file)
    if isinstance(source, bytes | bytearray):
        check_size(len(source))
        return bytes(source)
    blocks, size = [], 0
    while block := source.read(2**22):
        blocks.append(block)
        size += len(block)
        check_size(size)
    if not blocks:
        raise ValueError("the file is empty")
    return blocks[0][:0].join(blocks)


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the content is larger than the limit of {MAX_BYTES / 2**20:g} MiB")


@contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Start the message of a `ValueError` with the file or part that caused it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error.__cause__


def check_target(target: Target | None) -> None:
    if not (target is None or isinstance(target, str | os.PathLike) or hasattr(target, "write")):
        raise ValueError(f"target must be a path or a file object, got {type(target).__name__}")


def saved(text: str, target: Target | None) -> str:
    """`text`, after writing it to `target` if there is one."""
    if isinstance(target, str | os.PathLike):
        compressed = os.fspath(target).lower().endswith(".svgz")
        with open(target, "wb") as file:
            file.write(gzip.compress(text.encode(), mtime=0) if compressed else text.encode())
    elif target is not None:
        binary = isinstance(target, io.RawIOBase | io.BufferedIOBase) or "b" in str(getattr(target, "mode", ""))
        target.write(text.encode() if binary else text)
    return text
