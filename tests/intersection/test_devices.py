"""Lowering for CUDA, and meshes of devices and of processes."""

import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import jbez
from jbez import Bezier
from tests.lowering import assert_gpu_ready

pytestmark = pytest.mark.platforms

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
