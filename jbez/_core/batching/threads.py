"""Sharing the blocks of a plain call among the cores. XLA releases the GIL while it runs one."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

import jax

Job = TypeVar("Job")


def thread_count() -> int:
    """The cores that the process may use, or fewer if `JBEZ_NUM_THREADS` says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("JBEZ_NUM_THREADS") or str(cores)
    if not (limit.isdecimal() and int(limit) > 0):
        raise ValueError(f"JBEZ_NUM_THREADS must be a positive integer, got {limit!r}")
    return min(int(limit), cores, _container_quota() or cores)


@cache
def _container_quota() -> int | None:
    """A container may see all of its machine's cores and yet get the time of only a few."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names).split())
        except (OSError, ValueError):
            continue
        return math.ceil(quota / period) if quota > 0 else None
    return None


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), "jbez")


def share(work: Callable[[Job], None], jobs: Iterable[Job], threads: int) -> None:
    """Do all the jobs. The caller works too, so it never waits for helpers that are busy with another caller."""
    waiting = deque(jobs)
    x64 = jax.enable_x64.value  # It may be set for this thread alone, and decides how arguments are read.

    def drain() -> None:
        try:
            while True:
                try:
                    job = waiting.popleft()
                except IndexError:
                    return
                work(job)
        finally:
            waiting.clear()  # After an error or an interrupt, the others stop too.

    def assist() -> None:
        with jax.enable_x64(x64):
            drain()

    assistants = []
    try:
        assistants += [_helpers().submit(assist) for _ in range(min(threads, len(waiting)) - 1)]
    except RuntimeError:  # No thread can start, as when Python is shutting down.
        assistants = []
    drain()
    for assistant in assistants:
        if not assistant.cancel():
            assistant.result()
