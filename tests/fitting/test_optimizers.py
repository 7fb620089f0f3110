import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import jbez
from jbez._core.platforms import Platform, tuned_for
from tests.fitting.truth import basis, length, trace

CUBICS = np.random.default_rng(0).normal(size=(5, 4, 2))


def reduce(**options):
    return jbez.fit_reduced(CUBICS, 1, **options)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "optimizer",
    [optax.lbfgs(), optax.chain(optax.clip_by_global_norm(1), jbez.gauss_newton(), optax.scale(0.7))],
    ids=["lbfgs", "chained gauss_newton"],
)
def test_other_optimizers_reach_the_optimum_of_the_default(optimizer):
    assert reduce(steps=0).error.sum() > 1.02 * reduce().error.sum()
    assert_allclose(reduce(optimizer=optimizer).error, reduce().error, rtol=0.005)


@pytest.mark.thorough
def test_a_line_search_keeps_float32_parameters_so():
    fit = jbez.minimize(lambda x: ((x["at"] - 3) ** 2).sum(), {"at": np.zeros(2, np.float32)}, optax.lbfgs())
    assert fit.curve["at"].dtype == np.float32 and np.allclose(fit.curve["at"], 3)


@pytest.mark.thorough
def test_an_optimizer_that_stands_still_leaves_the_start_and_has_not_converged():
    fit = reduce(optimizer=optax.chain(optax.scale(0), jbez.gauss_newton()))
    assert_allclose(fit.curve.points, reduce(steps=0).curve.points, equal_nan=False)
    assert not fit.converged.any()


def test_adam_on_a_schedule_fits_an_arc():
    fit = jbez.fit_arc(np.pi / 2, 2, continuity=0, optimizer=optax.adam(optax.cosine_decay_schedule(0.01, 100)))
    assert_allclose(fit.error, 7.768e-3, rtol=0.002)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "optimizer",
    [optax.MultiSteps(optax.sgd(0.1), 2), optax.noisy_sgd(0.1, eta=1e-14, key=0), jbez.gauss_newton()],
    ids=["MultiSteps", "random keys", "gauss_newton"],
)
def test_minimize_takes_optimizers_with_unusual_states(optimizer):
    fit = jbez.minimize(lambda curve: jnp.cosh(curve.points - 2).sum(), np.zeros((2, 1), np.float32), optimizer)
    assert_allclose(fit.curve.points, 2, atol=2e-3)


ASCENT = optax.chain(optax.contrib.normalize(), optax.sgd(1e-4))
SAM = optax.contrib.sam(optax.sgd(0.3), ASCENT)


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.contrib.sophia(optax.cosine_decay_schedule(0.05, 500), b1=0.5, weight_decay=0),
        optax.chain(optax.clip(10), SAM),
        pytest.param(optax.contrib.sam(optax.sgd(0.3), ASCENT, opaque_mode=True), marks=pytest.mark.thorough),
    ],
    ids=["sophia", "chained sam", "opaque sam"],
)
def test_minimize_takes_optimizers_with_other_extra_arguments(optimizer):
    fit = jbez.minimize(lambda curve: jnp.cosh(curve.points - 2).sum(), np.zeros((2, 1), np.float32), optimizer)
    assert_allclose(fit.curve.points, 2, atol=2e-3)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "optimizer",
    [
        optax.contrib.sophia(optax.cosine_decay_schedule(0.01, 300), b1=0.5),
        optax.contrib.sam(optax.adam(optax.cosine_decay_schedule(0.01, 300)), ASCENT, opaque_mode=True),
    ],
    ids=["sophia", "opaque sam"],
)
def test_fits_take_optimizers_with_other_extra_arguments(optimizer):
    assert_allclose(reduce(optimizer=optimizer, steps=300).error, reduce().error, rtol=0.01)


@pytest.mark.parametrize(
    ("optimizer", "message"),
    [
        (optax.contrib.dpsgd(0.1, 1, 1, 0), "dpsgd"),
        (optax.contrib.galore(0.1), "a dict of arrays"),
        (optax.contrib.scale_by_muon(), "could not take a step"),
        (optax.chain(SAM, optax.contrib.reduce_on_plateau()), "grad_fn alone"),
    ],
    ids=["dpsgd", "galore", "scale_by_muon", "sam beside a link that needs the value"],
)
def test_optimizers_that_cannot_work_say_why(optimizer, message):
    with pytest.raises(ValueError, match=f"optimizer .*{message}"):
        jax.jit(lambda start: jbez.minimize(lambda curve: (curve.points**2).sum(), start, optimizer)).lower(CUBICS)


def test_gauss_newton_solves_rosenbrocks_problem_in_a_plain_optax_loop():
    optimizer = optax.chain(jbez.gauss_newton(), optax.identity())

    def residuals(p):
        return 10 * (p["y"] - p["x"] ** 2), 1 - p["x"]

    def step(_, carry):
        params, state = carry
        gradient = jax.grad(lambda p: sum(r**2 for r in residuals(p)))(params)
        updates, state = optimizer.update(gradient, state, params, residual_fn=residuals)
        return optax.apply_updates(params, updates), state

    start = {"x": jnp.float64(-1.2), "y": jnp.float64(1)}
    found, _ = jax.lax.fori_loop(0, 60, step, (start, optimizer.init(start)))
    assert_allclose([found["x"], found["y"]], 1, atol=1e-10)
    with pytest.raises(ValueError, match="needs residual_fn"):
        optimizer.update(start, optimizer.init(start), start)


@pytest.mark.thorough
def test_the_settings_of_an_accelerator_reach_chebyshevs_optimum_and_exact_curves():
    points = basis(2, np.linspace(0, 1, 12) ** 2) @ CUBICS[:, :3]
    with tuned_for(Platform.ACCELERATOR):
        reduced, fitted = jax.jit(lambda c, p: (jbez.fit_reduced(c, 2), jbez.fit_points(p, 2)))(CUBICS, points)
    assert_allclose(reduced.error, length(np.diff(CUBICS, 3, -2)[:, 0]) / 2**5, rtol=1e-9)
    assert_allclose(trace(fitted.curve), trace(CUBICS[:, :3]), atol=1e-9)
