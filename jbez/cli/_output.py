"""The file that `jbez trace` writes: checked before the work, and then written whole or not at all."""

import errno
import os
import secrets
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jbez._core.sources import Target

STDOUT = "-"

_unfinished: set[Path] = set()


def end_cleanly_on_signals() -> None:
    """From now on Ctrl-C, or a request to terminate, removes what is half written and ends the process at once.

    `KeyboardInterrupt` will not do. It gets lost if it is raised in JAX's hook in the garbage collector, and an
    ordinary exit crashes while XLA compiles in another thread.
    """

    def end(number: int, frame: object) -> None:
        for temporary in _unfinished:
            with suppress(OSError):
                temporary.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:  # A shell's background jobs ignore Ctrl-C.
            signal.signal(number, end)


def checked_output(output: str | None, image: str) -> str:
    """The name to write to, which is `output` or else that of the image. Raises if it could not be written."""
    image_status = os.stat(image)
    output = f"{os.path.splitext(image)[0]}.svg" if output is None else output
    if output == STDOUT:
        return output
    with _naming_output(output):
        if os.path.isdir(output) or not os.path.basename(output):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        with suppress(FileNotFoundError):
            if os.path.samestat(os.stat(output), image_status):
                raise ValueError(f"cannot write {output}: it is the image itself; name another file with -o")
            if not os.access(output, os.W_OK):  # Renaming would not ask.
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if file := _regular_file(output):
            with _temporary_beside(file):  # It is not kept, as a process that is killed would leave it behind.
                pass
    return output


@contextmanager
def writing(output: str) -> Iterator[Target]:
    """Yields where to write. A regular file is replaced only if the block succeeds."""
    with _naming_output(output):
        if output == STDOUT:
            try:
                yield sys.stdout
                sys.stdout.flush()
            except OSError:
                with suppress(OSError):
                    sys.stdout.close()  # Else Python tries again as it exits, and reports that too.
                raise
        elif file := _regular_file(output):
            with _temporary_beside(file, Path(output).suffix) as temporary:  # The suffix decides on compression.
                yield temporary
                with suppress(OSError):  # The file may be new, or its file system without permissions.
                    shutil.copymode(file, temporary)
                temporary.replace(file)
        else:
            yield output


def _regular_file(output: str) -> Path | None:
    """The file, old or new, that links lead to. None for a device or a pipe, which renaming would destroy."""
    file = Path(os.path.realpath(output))
    return file if file.is_file() or not os.path.exists(output) else None


@contextmanager
def _temporary_beside(file: Path, suffix: str = "") -> Iterator[Path]:
    """With the permissions of any new file, where `tempfile` would make a private one."""
    temporary = file.with_name(f".jbez-{secrets.token_hex(8)}{suffix}")
    _unfinished.add(temporary)
    try:
        temporary.touch(exist_ok=False)
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.remove(temporary)


@contextmanager
def _naming_output(output: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(f"cannot write {output}: {error.strerror or error}") from error
