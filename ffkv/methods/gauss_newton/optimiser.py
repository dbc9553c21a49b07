"""Gauss-Newton iterations on any problem, with the prior's weights tuned along the way."""

from dataclasses import replace

import numpy as np

from ffkv.arrays import Floats
from ffkv.geometry import polygons
from ffkv.methods.gauss_newton.hole import GRID, Hole
from ffkv.methods.gauss_newton.prior import Posterior, Prior
from ffkv.methods.gauss_newton.problem import Problem
from ffkv.methods.gauss_newton.state import CONVERGED, Point, State
from ffkv.methods.gauss_newton.trust import JITTER, Linearisation, TrustStep
from ffkv.methods.gauss_newton.unknowns import Unknowns
from ffkv.models.response import NO_HOLE, MeshingError

_SMALLEST_RADIUS = 0.005
_LARGEST_LOG_ALPHA = 14.0


class Optimiser:
    def __init__(self, problem: Problem, unknowns: Unknowns) -> None:
        self.problem, self.unknowns = problem, unknowns
        self.solves = 0  # a solve that only brings back earlier states is not counted, so resuming changes nothing
        self._solved: Point | None = None
        self._linearised: Linearisation | None = None

    def refine(self, fine: bool) -> None:
        if fine != self.problem.fine:
            self.problem.refine(fine)
            self._solved = self._linearised = None

    def evaluate(self, hole: Hole | None, extras: Floats, near: Point | None = None) -> Point | str:
        """The fit of these values, or why there is none."""
        nodes: Floats = np.empty(0)
        if hole is not None:
            if fault := self.fault(hole):
                return fault
            nodes = hole.node_parameters(self.problem.polygon, self.problem.spacing, near.nodes if near else None)
        self.solves += 1
        try:
            residual = self._residual(hole, extras, nodes)
        except MeshingError:
            return "meshing failed"
        if not np.isfinite(residual).all():
            return "the states were not finite"
        self._solved = Point(hole, extras, nodes, residual, self.problem.correlation(residual))
        return self._solved

    def load(self, point: Point) -> None:
        """Make `point` the one whose states the model holds."""
        if self._solved is not point:
            self._residual(point.hole, point.extras, point.nodes)
            self._solved = point

    def begin(self, point: Point, earlier: State | None = None) -> State:
        """A state at `point`, which takes over what an `earlier` fit of the same hole has learnt."""
        state = self.linearised(State(point, self._prior(point).column("first"), np.empty(0), np.empty(0)))
        return state if earlier is None else replace(state, hyper=earlier.hyper, determined=earlier.determined)

    def linearised(self, state: State) -> State:
        point, prior = state.point, self._prior(state.point)
        jacobian = self._linearise(point).jacobian[:, prior.free]
        gram = jacobian.T @ jacobian
        return replace(state, gram=gram, pull=gram @ prior.departure(point.vector) - point.residual @ jacobian)

    def noise_variance(self, state: State) -> float:
        """In units of the assumed noise. A worse fit counts as more noise, which keeps early steps smooth."""
        return max(self.problem.least_misfit, state.misfit) * state.point.correlation

    def posterior(self, state: State, variance: float | None = None) -> Posterior:
        point, prior, variance = state.point, self._prior(state.point), variance or self.noise_variance(state)
        gram, pull = state.gram / variance, state.pull / variance
        if point.hole is not None:
            jacobian = self.unknowns.stalling_derivatives(point.hole, point.systematic)
            jacobian = jacobian[:, prior.free[: jacobian.shape[1]]]
            shape = slice(jacobian.shape[1])
            target = jacobian @ prior.departure(point.vector)[shape] - self.unknowns.stalling(
                point.hole, point.systematic
            )
            gram[shape, shape] += jacobian.T @ jacobian
            pull[shape] += target @ jacobian
        return Posterior(prior, gram, pull, state.hyper)

    def step(self, state: State, tolerance: float) -> State:
        """The state after one step, or the same point with `end` set. `tolerance` is in χ²."""
        state, hole = self.linearised(state), state.point.hole
        variance = settled = self.noise_variance(state)
        if state.falling and hole is not None and hole.modes > 1:  # most of the misfit is still signal
            variance = max(settled / 10, self.problem.least_misfit)
        posterior = self.posterior(state, variance).tuned()
        retuned = posterior.hyper - state.hyper
        state = replace(state, hyper=posterior.hyper, determined=posterior.determined, end="")
        search = TrustStep(self._linearise(state.point), posterior, variance, self.unknowns, self.problem.polygon)
        unrest = (
            max(search.promised, float(retuned @ posterior.hyper_precision @ retuned))
            if variance == settled
            else np.inf
        )
        if unrest < tolerance:
            return replace(state, end=CONVERGED)
        after = search.taken(state, self.evaluate, tolerance)
        if after.point is not state.point:
            return replace(after, end=CONVERGED) if unrest < 4 * tolerance else after
        if variance != settled:
            return self.step(replace(state, falling=False), tolerance)
        # What is left to gain is then small beside the error bars, or within the mesh's own error.
        return replace(after, end=CONVERGED) if search.promised < max(4 * JITTER, posterior.determined) else after

    def settle(self, state: State, tolerance: float, steps: int) -> State:
        """The state after at most `steps` steps."""
        for _ in range(steps):
            if (state := self.step(state, tolerance)).end:
                break
        return state

    def fault(self, hole: Hole) -> str:
        if not polygons.is_simple(hole.outline) or polygons.signed_area(hole.outline) < 0:
            return "the inner boundary would cross itself"
        if polygons.signed_area(hole.outline) < np.pi * _SMALLEST_RADIUS**2:
            return "the hole collapsed"
        if polygons.clearance(hole.outline, self.problem.polygon) < self.unknowns.settings.clearance:
            return "the inner boundary ran into the outer one"
        with np.errstate(all="ignore"):
            usable = (np.abs(np.log(self.unknowns.alpha(hole, GRID))) < _LARGEST_LOG_ALPHA).all()
        return "" if usable else "α left its range"

    def _prior(self, point: Point) -> Prior:
        if point.hole is None:
            return self.problem.extras_prior(point)
        return Prior.joined(self.unknowns.prior(point.hole, point.systematic), self.problem.extras_prior(point))

    def _residual(self, hole: Hole | None, extras: Floats, nodes: Floats) -> Floats:
        self._solved = None
        inner = NO_HOLE if hole is None else hole.meshed(nodes, self.unknowns.alpha(hole, nodes))
        return self.problem.residual(inner, extras)

    def _linearise(self, point: Point) -> Linearisation:
        if self._linearised is None or self._linearised.point is not point:
            self.load(point)
            by_nodes: Floats = np.empty((len(point.residual), 0))
            effects: Floats = np.empty((0, 0))
            if point.hole is not None:
                by_nodes, effects = self.problem.by_nodes(), np.vstack(self.unknowns.effects(point.hole, point.nodes))
            jacobian = np.hstack([by_nodes @ effects, self.problem.by_extras()])
            self._linearised = Linearisation(point, by_nodes, effects, jacobian)
        return self._linearised
