import numpy as np
import pytest

from jbez.intersection.paths import _broad_phase
from jbez.intersection.paths._broad_phase import overlapping_boxes


def scene(kind, rng, count):
    centers, sizes = rng.random((count, 2)), np.full((count, 2), count**-0.5 / 2)
    if kind == "uneven":
        sizes *= rng.pareto(1.5, (count, 2)) / 3
    elif kind == "clusters":
        scale = 10.0 ** -rng.integers(0, 9, (count, 1))
        centers, sizes = centers * scale + np.log(scale), sizes * scale
    elif kind == "stripes":
        sizes = np.array([1, 1 / count]) * np.ones((count, 1))
    elif kind == "lattice":
        centers, sizes = rng.integers(0, int(count**0.5) + 1, (count, 2)), rng.integers(0, 2, (count, 2)) / 2
    elif kind == "holes":
        centers[::3] = np.nan
    return np.stack([centers - sizes, centers + sizes], 1)


KINDS = ["uniform", "uneven", "clusters", "stripes", "lattice", "holes"]


def pairs(*sets):
    return sorted((i, j) for block in overlapping_boxes(*sets) for i, j in zip(block.i, block.j, strict=True))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [1, 2, 3, 64, 65, 700])
def test_agrees_with_all_pairs(rng, monkeypatch, kind, count):
    monkeypatch.setattr(_broad_phase, "_BLOCK", 32)
    a, b = scene(kind, rng, count), scene(kind, rng, count // 2 + 1)

    def overlap(p, q):
        return np.all((p[:, None, 0] <= q[None, :, 1]) & (q[None, :, 0] <= p[:, None, 1]), -1)

    assert pairs(a) == list(map(tuple, np.argwhere(np.triu(overlap(a, a), 1))))
    assert pairs(a, b) == list(map(tuple, np.argwhere(overlap(a, b))))


@pytest.mark.parametrize("kind", KINDS)
def test_work_follows_the_number_of_boxes_and_overlaps(rng, monkeypatch, kind):
    tested, test = [], _broad_phase._overlapping_children
    monkeypatch.setattr(_broad_phase, "_overlapping_children", lambda *x: tested.append(len(x[2])) or test(*x))
    boxes = scene(kind, rng, 40_000)
    found = sum(len(block.i) for block in overlapping_boxes(boxes))
    assert sum(tested) < 10 * (len(boxes) + found)


def test_blocks_stay_small_when_everything_overlaps():
    sizes = [len(block.i) for block in overlapping_boxes(np.zeros((1000, 2, 2)))]
    assert sum(sizes) == 1000 * 999 // 2 and max(sizes) <= 4 * _broad_phase._BLOCK
