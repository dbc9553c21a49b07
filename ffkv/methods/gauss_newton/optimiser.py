"""One damped Gauss-Newton step, for any problem."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve

from ffkv.arrays import Floats
from ffkv.geometry import polygons
from ffkv.methods.gauss_newton.hole import GRID, Hole
from ffkv.methods.gauss_newton.prior import Posterior, Prior
from ffkv.methods.gauss_newton.problem import Problem
from ffkv.methods.gauss_newton.trust import Factor, damped, step_metric
from ffkv.methods.gauss_newton.unknowns import Unknowns
from ffkv.models.response import NO_HOLE, MeshingError

_TRIALS, _SOLVED_TRIALS = 16, 5
_SMALLEST_RADIUS = 0.005
_LARGEST_LOG_ALPHA = 10.0
_JITTER = 3.0  # a new mesh alone changes the objective by about this much
_LONGEST_REACH = 0.8  # in the metric of trust.py


@dataclass(frozen=True, eq=False)
class Point:
    """Values of the unknowns, and how they fit."""

    hole: Hole | None
    extras: Floats  # the problem's own unknowns
    nodes: Floats  # the parameters of the hole's vertices in the mesh
    residual: Floats  # in units of the noise

    @property
    def vector(self) -> Floats:
        return self.extras if self.hole is None else np.concatenate([self.hole.as_vector(), self.extras])

    @property
    def squares(self) -> float:
        return float(self.residual @ self.residual)


@dataclass(frozen=True, eq=False)
class State:
    point: Point
    hyper: Floats
    gram: Floats  # JᵀJ and Jᵀ(Jx − r) of the free unknowns, where the last step began
    pull: Floats
    reach: float = _LONGEST_REACH
    damping: float = 0.0
    determined: float = 0.0
    falling: bool = True  # whether the last step cut the misfit a lot
    step: float = 0.0  # the last step's largest displacement
    end: str = ""  # why there is no further step

    @property
    def misfit(self) -> float:
        """χ² for each degree of freedom: about 1 when the noise explains the residuals."""
        count = len(self.point.residual)
        return self.point.squares / max(count - self.determined, count / 4)


@dataclass(frozen=True, eq=False)
class Linearisation:
    point: Point
    by_nodes: Floats  # the residual's derivatives by the vertices' moves and log α
    effects: Floats  # those moves and changes by the hole's numbers
    jacobian: Floats


class Optimiser:
    def __init__(self, problem: Problem, unknowns: Unknowns) -> None:
        self.problem, self.unknowns = problem, unknowns
        self.solves = 0
        self._solved: Point | None = None
        self._linearised: Linearisation | None = None

    def fault(self, hole: Hole) -> str:
        """Why `hole` cannot be meshed and solved, or nothing."""
        if not polygons.is_simple(hole.outline) or polygons.signed_area(hole.outline) < 0:
            return "the inner boundary would cross itself"
        if polygons.signed_area(hole.outline) < np.pi * _SMALLEST_RADIUS**2:
            return "the hole collapsed"
        if polygons.clearance(hole.outline, self.problem.polygon) < self.unknowns.settings.clearance:
            return "the inner boundary ran into the outer one"
        with np.errstate(all="ignore"):
            usable = (np.abs(np.log(self.unknowns.alpha(hole, GRID))) < _LARGEST_LOG_ALPHA).all()
        return "" if usable else "α left its range"

    def refine(self, fine: bool) -> None:
        if fine != self.problem.fine:
            self.problem.refine(fine)
            self._solved = self._linearised = None

    def evaluate(self, hole: Hole | None, extras: Floats, near: Point | None = None) -> Point | str:
        """The fit of these values, or why there is none."""
        if hole is not None and (fault := self.fault(hole)):
            return fault
        nodes = np.empty(0)
        if hole is not None:
            nodes = hole.node_parameters(self.problem.polygon, self.problem.spacing, near and near.nodes)
        self.solves += 1
        self._solved = None
        try:
            residual = self._residual(hole, extras, nodes)
        except MeshingError:
            return "meshing failed"
        if not np.isfinite(residual).all():
            return "the states were not finite"
        self._solved = Point(hole, extras, nodes, residual)
        return self._solved

    def load(self, point: Point) -> None:
        """Make `point` the one whose states the model holds."""
        if self._solved is not point:
            self._residual(point.hole, point.extras, point.nodes)
            self._solved = point

    def begin(self, point: Point, earlier: State | None = None) -> State:
        """A state at `point`, which takes over what an `earlier` fit of the same hole has learnt."""
        state = State(point, self.prior(point).column("first"), *self._normal_equations(point))
        if earlier is None:
            return state
        return replace(state, hyper=earlier.hyper, determined=earlier.determined)

    def prior(self, point: Point) -> Prior:
        if point.hole is None:
            return self.problem.extras_prior
        return Prior.joined(self.unknowns.prior(point.hole), self.problem.extras_prior)

    def noise_variance(self, state: State) -> float:
        """In units of the assumed noise. A worse fit counts as more noise, which keeps early steps smooth."""
        return max(self.problem.least_misfit, state.misfit) * self.problem.correlation

    def posterior(self, state: State, variance: float) -> Posterior:
        return Posterior(self.prior(state.point), state.gram / variance, state.pull / variance, state.hyper)

    def step(self, state: State, tolerance: float) -> State:
        """The state after one step, or the same point with `end` set."""
        gram, pull = self._normal_equations(state.point)
        state = replace(state, gram=gram, pull=pull)
        variance = settled = self.noise_variance(state)
        if state.falling and state.point.hole is not None and state.point.hole.modes > 1:  # most of the misfit is still signal
            variance = max(variance * P_ANNEAL, self.problem.least_misfit * self.problem.correlation)
        posterior = self.posterior(state, variance).tuned()
        prior, deviations = posterior.prior, posterior.deviations
        here = (state.point.vector - prior.mean)[prior.free] / deviations
        newton = posterior.scaled_mean - here
        promised = newton @ posterior.hessian @ newton
        retuned = posterior.hyper - state.hyper
        state = replace(state, hyper=posterior.hyper, determined=posterior.determined, end="")
        unrest = max(promised, retuned @ posterior.hyper_precision @ retuned) if variance == settled else np.inf
        if unrest < tolerance:
            return replace(state, end="converged")

        def objective(residual: Floats, scaled: Floats) -> float:
            return float(residual @ residual / variance + scaled @ scaled)

        before, reach, solved, reason = objective(state.point.residual, here), state.reach, 0, ""
        metric = step_metric(state.point.hole, self.problem.polygon, len(state.point.extras))
        metric = deviations[:, None] * metric[np.ix_(prior.free, prior.free)] * deviations
        jacobian = self._linearise(state.point).jacobian[:, prior.free] * deviations
        for _ in range(_TRIALS):
            plain, factor, damping = damped(posterior.hessian, newton, metric, reach)
            hoped, length = before - objective(state.point.residual + jacobian @ plain, here + plain), np.sqrt(plain @ metric @ plain)
            move = self._corrected(state.point, posterior, plain, factor, variance)
            trial = self.evaluate(*self._moved(state.point, prior.free, deviations * move), state.point)
            if isinstance(trial, Point) and before - objective(trial.residual, here + move) < 0.3 * hoped - _JITTER:
                # The valley bends. The trial shows by how much, so the same step can be steered back into it.
                unforeseen = trial.residual - state.point.residual - jacobian @ move
                steered = plain - cho_solve(factor, unforeseen @ jacobian / variance)
                foreseen = objective(trial.residual + jacobian @ (steered - move), here + steered)
                if before - foreseen > 0.4 * hoped and (steered - move) @ metric @ (steered - move) < length**2:
                    second = self.evaluate(*self._moved(state.point, prior.free, deviations * steered), trial)
                    if P_V: print('   steer', before - objective(trial.residual, here + move), before-foreseen)
                    if isinstance(second, Point) and objective(second.residual, here + steered) < objective(trial.residual, here + move):
                        trial, move = second, steered
            if isinstance(trial, str):
                reason = trial
                if P_V: print('   ', trial)
            else:
                gain = before - objective(trial.residual, here + move)
                if P_V: print(f'   gain {gain:.4g} hoped {hoped:.4g} prom {promised:.4g} len {length:.2g} m {len(trial.nodes)} step {_largest_move(state.point, trial):.4f} var {variance:.3g}')
                if gain > 0 or (hoped < _JITTER and gain > -_JITTER):
                    growth = 2 if gain > 0.6 * hoped - _JITTER else 1 if gain > 0.25 * hoped else 0.5
                    return replace(
                        state,
                        point=trial,
                        reach=min(max(growth * length, reach * (growth > 1)), _LONGEST_REACH),
                        damping=damping,
                        falling=trial.squares < 0.7 * state.point.squares,
                        step=_largest_move(state.point, trial),
                        end="converged" if unrest < 4 * tolerance else reason if hoped < tolerance else "",
                    )
                solved += 1
                if solved == _SOLVED_TRIALS or hoped < _JITTER:
                    break
            reach = length * (0.5 if isinstance(trial, str) else 0.35)
        if variance != settled:
            return self.step(replace(state, falling=False), tolerance)
        return replace(state, end="converged" if promised < 4 * _JITTER else reason or "no step improves the fit")

    def settle(self, state: State, tolerance: float, steps: int) -> State:
        """The state after at most `steps` steps."""
        for _ in range(steps):
            if (state := self.step(state, tolerance)).end:
                break
        return state

    def _residual(self, hole: Hole | None, extras: Floats, nodes: Floats) -> Floats:
        return self.problem.residual(NO_HOLE if hole is None else hole.meshed(nodes, self.unknowns.alpha(hole, nodes)), extras)

    def _normal_equations(self, point: Point) -> tuple[Floats, Floats]:
        prior = self.prior(point)
        jacobian = self._linearise(point).jacobian[:, prior.free]
        gram = jacobian.T @ jacobian
        return gram, gram @ (point.vector - prior.mean)[prior.free] - jacobian.T @ point.residual

    def _linearise(self, point: Point) -> Linearisation:
        if self._linearised is None or self._linearised.point is not point:
            self.load(point)
            by_nodes, effects = np.empty((len(point.residual), 0)), np.empty((0, 0))
            if point.hole is not None:
                by_nodes, effects = self.problem.by_nodes(), np.vstack(self.unknowns.effects(point.hole, point.nodes))
            jacobian = np.hstack([by_nodes @ effects, self.problem.by_extras()])
            self._linearised = Linearisation(point, by_nodes, effects, jacobian)
        return self._linearised

    def _corrected(self, point: Point, posterior: Posterior, plain: Floats, factor: Factor, variance: float) -> Floats:
        """The `plain` move, less what it would do at second order.

        Sliding the parameter along a bent curve also moves the curve. Geometry alone says by how much, so the
        correction costs no solve, and it lets the steps be far longer.
        """
        linear, free, deviations, move = self._linearise(point), posterior.prior.free, posterior.deviations, plain
        for _ in range(2):
            hole, _ = self._moved(point, free, deviations * move)
            if point.hole is None or hole is None:
                break
            unforeseen = point.hole.changes_to(hole, point.nodes)
            unforeseen -= linear.effects @ (hole.as_vector() - point.hole.as_vector())
            if self.unknowns.known_alpha:
                unforeseen[len(point.nodes) :] = 0
            correction = cho_solve(factor, deviations * (linear.by_nodes @ unforeseen @ linear.jacobian)[free] / variance)
            if not np.linalg.norm(deviations * correction) < np.linalg.norm(deviations * plain):
                break
            move = plain - correction
        return move

    @staticmethod
    def _moved(point: Point, free: np.ndarray, move: Floats) -> tuple[Hole | None, Floats]:
        vector = point.vector.copy()
        vector[free] += move
        split = len(vector) - len(point.extras)
        return None if point.hole is None else point.hole.with_vector(vector[:split]), vector[split:]


def _largest_move(old: Point, new: Point) -> float:
    if old.hole is None or new.hole is None:
        return 0.0
    return float(np.abs(old.hole.changes_to(new.hole, old.nodes)[: len(old.nodes)]).max())


P_ANNEAL = 0.1
P_V = 0
