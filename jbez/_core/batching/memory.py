"""Estimating a program's memory before it is compiled."""

from math import prod
from typing import Any

from jax.extend.core import Literal, jaxprs_in_params


def peak_bytes(program: Any) -> int:
    """The most that a jaxpr's intermediate values hold at once, if it runs in order and nothing is fused."""
    return _peak(program, {})


def _peak(program: Any, known: dict[int, int]) -> int:
    if id(program) not in known:
        # Backwards, a value comes alive at its last use and dies where it is made.
        alive = {name: _size(name) for name in program.outvars if not isinstance(name, Literal)}
        given = set(program.invars)
        total = peak = sum(alive.values())
        for equation in reversed(program.eqns):
            if not any(name in alive for name in equation.outvars):
                continue
            for name in equation.invars:
                if not isinstance(name, Literal) and name not in alive and name not in given:
                    total += alive.setdefault(name, _size(name))
            inner = max((_peak(part, known) for part in jaxprs_in_params(equation.params)), default=0)
            made = sum(alive.pop(name, 0) for name in equation.outvars)
            peak = max(peak, total + max(inner - made, 0))
            total -= made
        known[id(program)] = peak
    return known[id(program)]


def _size(name: Any) -> int:
    return prod(name.aval.shape) * name.aval.dtype.itemsize
