"""The clipping rules by name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from jax import Array

from jbez._core.checks import check_choice
from jbez.intersection.clipping import _fat_lines, _hybrid, _subdivision
from jbez.intersection.clipping._boxes import Clip
from jbez.intersection.clipping._pieces import Piece


class Rule(NamedTuple):
    """Both functions take two pieces and the distance beyond which they are apart."""

    clip: Callable[[Piece, Piece, Array], Clip]  # Elementwise.
    apart: Callable[[Piece, Piece, Array], Array] | None = None  # On whole tiles.


def rule_for(method: str, bound: str | None) -> Rule:
    check_choice(method, "method", ("bezier", "hybrid2", "hybrid3", "subdivision"))
    if method == "subdivision":
        check_choice(bound, "bound", (None, *_subdivision.BOUNDS))
        return Rule(_subdivision.keep_all, partial(_subdivision.apart, bound or "box"))
    if bound is not None:
        raise ValueError(f"bound must be None unless method is 'subdivision', got {bound!r} with {method!r}")
    if method == "bezier":
        return Rule(_fat_lines.clip)
    return Rule(partial(_hybrid.clip, int(method[-1])))
