"""A specimen's exact fluxes, from a one-shot script on a mesh that no inversion uses."""

import functools
from collections.abc import Callable

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError
from ffkv.base.formula import Formula
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.patience import fixed_patience
from ffkv.freefem.render import render
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.curve import Curve, Truth


def anticlockwise_parameters(curve: Curve, count: int) -> Floats:
    t = 2 * np.pi * np.arange(count) / count
    return t if polygons.signed_area(curve.at(t)) > 0 else np.roll(t[::-1], 1)


def mesh_polygon(at: Callable[[Floats], Floats], t: Floats) -> Floats:
    """The polygon for a curve's parameters `t`, which hold each vertex and then its edge's middle."""
    return polygons.set_out(at(t[::2]), at(t[1::2]))


def input_values(inputs: tuple[Formula, ...], outer: Curve, t: Floats) -> Floats:
    x, y = outer.at(t).T
    return np.column_stack([formula(x=x, y=y, t=t) for formula in inputs])


@functools.lru_cache(maxsize=32)
def exact_fluxes(outer: Curve, truth: Truth, inputs: tuple[Formula, ...], nodes: int) -> Floats:
    """(nodes, inputs), at `anticlockwise_parameters(outer, nodes)`."""
    from ffkv.freefem.runner import Runner

    outer_t, inner_t = anticlockwise_parameters(outer, 2 * nodes), anticlockwise_parameters(truth, 2 * nodes)
    arrays = (
        polygons.with_middles(mesh_polygon(outer.at, outer_t)),
        mesh_polygon(truth.at, inner_t),
        inner_t[::2],
        input_values(inputs, outer, outer_t).T,
    )
    script = render("forward.edp.j2", nodes=nodes, inner_nodes=nodes, inputs=len(inputs), alpha=truth.alpha)
    with Runner(script, find_freefem()) as runner:
        lines = (f"{array.size}\n{' '.join(map(repr, array.ravel().tolist()))}\n" for array in arrays)
        (runner.folder / "specimen.txt").write_text("".join(lines))
        runner.run(fixed_patience() or 120 * (1 + (nodes / 1000) ** 2 * (1 + len(inputs) / 50)))
        fluxes = np.loadtxt(runner.folder / "flux.txt", ndmin=2).T
    if not np.isfinite(fluxes).all():
        raise ComputationError("the simulated fluxes are not finite; check that truth.alpha is defined near the curve")
    fluxes.flags.writeable = False
    return fluxes
