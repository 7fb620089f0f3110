"""The static choices of a search: the caller's options, and the sizes that suit the platform."""

from typing import NamedTuple

from jax.sharding import Mesh

from jbez._core.devices import on_cpu


class Platform(NamedTuple):
    tile: int  # Boxes examined in one round.
    block: int  # Pairs that share a pool, at ten slots a pair; fewer where they have more.
    hard_tile: int
    hard_block: int
    fuse: bool  # See `lanewise`.


# A CPU wants its working set in cache. An accelerator meets the host on every round, so it wants few, large ones.
# CPU sizes are not powers of two: the many arrays that one loop writes would compete for the same cache sets.
CPU = Platform(tile=240, block=8000, hard_tile=80, hard_block=240, fuse=True)
ACCELERATOR = Platform(tile=131072, block=262144, hard_tile=8192, hard_block=2048, fuse=False)


def current_platform(mesh: Mesh | None = None) -> Platform:
    return CPU if on_cpu(None if mesh is None else mesh.devices.flat[0]) else ACCELERATOR


class Settings(NamedTuple):
    method: str
    bound: str | None
    tol: float
    slots: int
    max_depth: int
    mirrored: bool  # Both curves are the same one, and only t < s is searched.
    platform: Platform
    mesh: Mesh | None
