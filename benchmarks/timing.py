"""What the benchmarks share: timing side by side, and printing tables."""

import platform
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - start


def best_times(*works: Callable[[], Any], repeats: int = 5) -> list[float]:
    """The best warm time of each, taken in turns so that a noisy moment hits all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def print_machine() -> None:
    device = jax.devices()[0]
    print(f"{device.device_kind} ({device.platform}), jax {jax.__version__}, Python {platform.python_version()}\n")


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, printed row by row as the figures arrive."""
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )
    print()


def run_parts(*parts: Callable[[], Any]) -> None:
    """Those that the command line names, or else all."""
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"unknown parts {sorted(unknown)}; choose from {list(named)}")
    print_machine()
    for name in sys.argv[1:] or named:
        named[name]()
