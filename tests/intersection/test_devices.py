"""The accelerator's settings run on a CPU, lowering for CUDA, and meshes of devices and of processes."""

import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

import jbez
from jbez import Bezier, Status
from jbez._core.platforms import Platform, tuned_for
from jbez.intersection import _queries
from jbez.intersection.planar._engine import find_hits
from tests.intersection.oracle import solve
from tests.intersection.test_contacts import assert_same_contacts, mixed_batch
from tests.lowering import assert_gpu_ready


def rows_of(hits, size):
    hits = jax.device_get(hits)
    return [jbez.Hits(*(x[i, : hits.count[i]] if x.ndim > 1 else x[i] for x in hits)) for i in range(size)]


def test_the_accelerator_settings_give_the_same_hits_in_few_rounds():
    f, g = np.random.default_rng(0).random((2, 100_000, 4, 2), np.float32)
    search = partial(find_hits, **_queries.settings_for(f.dtype, 9)._asdict(), counted=True)
    with tuned_for(Platform.ACCELERATOR):
        hits, effort = search(Bezier(f), Bezier(g))
        assert effort.rounds.sum() < 100 and (hits.status == Status.OK).all()

        hard = mixed_batch(np.float32)
        f[: hard.shape[1]], g[: hard.shape[1]] = hard
        hits = search(Bezier(f), Bezier(g))[0]
    assert_same_contacts(rows_of(hits, 300), solve(f[:300], g[:300]), lambda rows: rows)


def test_tiles_under_jit_agree_with_the_blocks_of_a_plain_call():
    """So many that both stages need several tiles, and the last one reaches back."""
    f, g = np.resize(mixed_batch(np.float32).swapaxes(0, 1), (2501, 2, 4, 2)).swapaxes(0, 1)
    plain, traced = (rows_of(search(f, g), len(f)) for search in (jbez.intersect, jax.jit(jbez.intersect)))
    assert_same_contacts(traced, plain, lambda rows: rows)


CURVES = np.random.default_rng(0).random((300, 3, 2), np.float32)


@pytest.mark.parametrize(
    "function",
    [
        lambda f: jbez.intersect(Bezier(f, f[..., 0]), f[::-1], method="hybrid3"),
        lambda f: jbez.intersect_line(f, f[:, :, 0], method="subdivision", bound="convex_hull"),
        jbez.self_intersect,
        lambda f: jbez.clipping_rounds(f[0], f[1]),
        jbez.fat_line,
        partial(jbez.fat_curve, degree=1),
    ],
)
def test_lowers_for_cuda(function):
    assert_gpu_ready(function, CURVES)


def run_workers(*commands):
    script, root = Path(__file__).with_name("mesh_worker.py"), Path(__file__).parents[2]
    command = [sys.executable, "-m", ".".join(script.relative_to(root).with_suffix("").parts)]
    workers = [subprocess.Popen([*command, *words], cwd=root, stdout=subprocess.PIPE, text=True) for words in commands]
    try:
        assert [worker.communicate(timeout=240)[0].split()[-1:] for worker in workers] == [["agreed"]] * len(workers)
    finally:
        for worker in workers:
            worker.kill()


def test_two_devices():
    run_workers([])


def test_two_processes():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    run_workers(*([str(port), str(number)] for number in range(2)))
