"""A specimen's exact fluxes or voltages, from a one-shot script on a mesh that no inversion uses."""

import functools
from collections.abc import Callable

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError
from ffkv.base.formula import Formula
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.render import render
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.curve import Curve, Truth


def anticlockwise_parameters(curve: Curve, count: int) -> Floats:
    t = curve.parameters(count)
    return t if polygons.signed_area(curve.at(t)) > 0 else np.roll(t[::-1], 1)


def with_middles(curve: Curve, nodes: int) -> Floats:
    """The anticlockwise parameters of each vertex, and then of its edge's middle."""
    if curve.points is None:
        return anticlockwise_parameters(curve, 2 * nodes)
    t = curve.parameters(nodes)
    t = np.column_stack([t, t + np.diff(t, append=2 * np.pi) / 2]).ravel()
    return t if polygons.signed_area(curve.at(t)) > 0 else np.roll(t[::-1], 1)


def mesh_polygon(at: Callable[[Floats], Floats], t: Floats) -> Floats:
    """The polygon for a curve's parameters `t`, which hold each vertex and then its edge's middle."""
    return polygons.set_out(at(t[::2]), at(t[1::2]))


def input_values(inputs: tuple[Formula, ...], outer: Curve, t: Floats) -> Floats:
    x, y = outer.at(t).T
    return np.column_stack([formula(x=x, y=y, t=t) for formula in inputs])


@functools.lru_cache(maxsize=32)
def exact_responses(
    outer: Curve, truths: tuple[Truth, ...], inputs: tuple[Formula, ...], nodes: int, prescribe: str = "voltage"
) -> Floats:
    """The fluxes that the inputs drive, or the voltages if they are fluxes. A row for each of the outer nodes."""
    from ffkv.freefem.one_shot import OneShot

    outer_t, inner_t = with_middles(outer, nodes), [with_middles(truth, nodes) for truth in truths]
    arrays = {
        "places": polygons.with_middles(mesh_polygon(outer.at, outer_t)),
        "inner": np.vstack([mesh_polygon(truth.at, t) for truth, t in zip(truths, inner_t, strict=True)]),
        "innerParameter": np.concatenate(inner_t)[::2],
        "ends": np.cumsum([len(t) / 2 for t in inner_t]),
        "inputs": input_values(inputs, outer, outer_t).T,
    }
    installation = find_freefem()
    alphas = [truth.alpha for truth in truths]
    script = render("forward.edp.j2", alphas=alphas, prescribe=prescribe, binary=installation.plugins is not None)
    with OneShot(script, installation, timeout=120 * (1 + (nodes / 1000) ** 2 * (1 + len(inputs) / 50))) as runner:
        exports = runner.execute(import_variables={name: array.ravel() for name, array in arrays.items()})
    responses = exports["responses"].reshape(len(inputs), -1).T
    if not np.isfinite(responses).all():
        raise ComputationError("the simulated data are not finite; check that truth.alpha is defined near the curve")
    responses.flags.writeable = False
    return responses
