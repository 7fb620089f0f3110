"""The explorer's edits to one control polygon. An edit that cannot be made raises `Refused`."""

import numpy as np

from jbez.curves import Bezier, elevate, reduce_degree
from jbez.curves._internal import from_homogeneous, homogeneous
from jbez.intersection._internal import MAX_DEGREE


class Refused(Exception):
    """Its message tells the user why."""


def places_on_legs(points: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each leg of a polygon, the share of it at which `place` is nearest, and the distance there."""
    legs, offsets = np.diff(points, axis=0), place - points[:-1]
    squares = np.sum(legs**2, -1)
    shares = np.clip(np.sum(offsets * legs, -1) / np.where(squares > 0, squares, 1), 0, 1)
    return shares, np.linalg.norm(offsets - shares[:, None] * legs, axis=-1)


def insertion_index(points: np.ndarray, place: np.ndarray) -> int:
    """Where `place` fits best: within the nearest leg, or beyond an end of the polygon."""
    shares, distances = places_on_legs(points, place)
    leg = int(distances.argmin())
    if leg == 0 and shares[leg] == 0:
        return 0
    return len(points) if leg == len(shares) - 1 and shares[leg] == 1 else leg + 1


def moved(curve: Bezier, index: int, place: np.ndarray) -> Bezier:
    points = np.array(curve.points)
    points[index] = place
    return Bezier(points, curve.weights)


def with_point(curve: Bezier, place: np.ndarray) -> Bezier:
    _check_degree(curve.degree + 1)
    points = np.asarray(curve.points)
    index = insertion_index(points, place)
    weights = None if curve.weights is None else np.asarray(curve.weights)
    if weights is not None:
        weights = np.insert(weights, index, weights[max(index - 1, 0) : index + 1].mean())
    return Bezier(np.insert(points, index, place, 0), weights)


def without_point(curve: Bezier, index: int) -> Bezier:
    _check_degree(curve.degree - 1)
    return Bezier(np.delete(curve.points, index, 0), None if curve.weights is None else np.delete(curve.weights, index))


def with_degree(curve: Bezier, degree: int) -> Bezier:
    """Lowering works on homogeneous coordinates, so that it undoes raising for a rational curve too."""
    _check_degree(degree)
    if degree > curve.degree:
        return elevate(curve, degree)
    lowered = from_homogeneous(reduce_degree(homogeneous(curve), degree, 0).points, curve.weights is not None)
    if lowered.weights is not None and np.min(lowered.weights) <= 0:
        raise Refused("the lower degree would need a negative weight")
    return lowered


def _check_degree(degree: int) -> None:
    if not 1 <= degree <= MAX_DEGREE:
        raise Refused(f"the degree stays between 1 and {MAX_DEGREE}")
