"""Keeping compiled programs from one run of the command to the next. No trouble with them may stop a run."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

_FOLDER, _LEAST_TIME = "jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"
_MOST_BYTES = 2**28  # Room for hundreds of programs. Each new version of JAX or jbez leaves the old ones unused.
_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.*?)'")


@contextmanager
def compilation_cache() -> Iterator[None]:
    """Keeps every program, in the user's cache folder. What the user has told JAX comes first."""
    before = jax.config.values
    settings: dict[str, object] = {} if _LEAST_TIME.upper() in os.environ else {_LEAST_TIME: 0.0}
    folder = _own_folder() if before[_FOLDER] is None and before["jax_enable_compilation_cache"] else None
    if folder:
        settings[_FOLDER] = str(folder)
    previous = {name: before[name] for name in settings}
    _configure(settings)
    try:
        with _mending(folder):
            yield
    finally:
        _configure(previous)


def _configure(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    reset_cache()  # JAX reads the folder's name only once.


def _own_folder() -> Path | None:
    """None if it cannot be made."""
    from platformdirs import user_cache_path

    try:
        folder = user_cache_path("jbez", appauthor=False) / "compiled"
        folder.mkdir(0o700, parents=True, exist_ok=True)  # Whoever can write to it can run code as this user.
    except (OSError, RuntimeError):  # The latter if the user has no home.
        return None
    with suppress(OSError):
        _trim(folder)
    return folder


def _trim(folder: Path) -> None:
    """Removes the programs that were used longest ago. JAX's own limit needs a further package, and a lock."""
    total = 0
    for entry in sorted(folder.glob("*-cache"), key=lambda entry: entry.stat().st_atime, reverse=True):
        total += entry.stat().st_size
        if total > _MOST_BYTES:
            entry.unlink()


@contextmanager
def _mending(folder: Path | None) -> Iterator[None]:
    """Hides JAX's warnings about the cache, and removes from `folder` what it could not read.

    A run that is killed can leave half an entry, which JAX would never replace.
    """
    show = warnings.showwarning

    def handle(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (trouble := _TROUBLE.match(str(message))):
            show(message, *details, **more)
        elif folder and trouble[1] == "reading":
            with suppress(OSError):
                for entry in folder.iterdir():
                    if entry.name.startswith(f"{trouble[2]}-"):  # The warning names only the function.
                        entry.unlink()

    with warnings.catch_warnings():
        warnings.filterwarnings("always", _TROUBLE.pattern)
        warnings.showwarning = handle
        yield
