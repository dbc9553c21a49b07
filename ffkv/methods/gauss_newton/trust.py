"""One Levenberg-Marquardt step, damped so that it stays where the linearisation holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.linalg import block_diag, cho_factor, cho_solve

from ffkv.arrays import Floats
from ffkv.methods.gauss_newton.hole import GRID, Hole, shape_orders, turns, waves
from ffkv.methods.gauss_newton.prior import Posterior
from ffkv.methods.gauss_newton.state import LONGEST_REACH, Point, State
from ffkv.methods.gauss_newton.unknowns import Unknowns

JITTER = 3.0  # a new mesh alone changes χ² by about this much
_TRIALS, _SOLVED_TRIALS = 16, 5

Evaluate = Callable[[Hole | None, Floats, Point], Point | str]
Factor = tuple[Floats, bool]


@dataclass(frozen=True, eq=False)
class Linearisation:
    point: Point
    by_nodes: Floats  # the residual's derivatives by the vertices' moves and log α
    effects: Floats  # those moves and changes by the hole's numbers
    jacobian: Floats


def step_metric(point: Point, outer: Floats) -> Floats:
    """M such that a step s with sᵀMs = 1 changes the hole beyond recognition.

    Moves count against the hole's size and the wall's thickness, and stretching against the local speed, which
    keeps the curve from running into the outer boundary or into a cusp.
    """
    hole, extras = point.hole, 0.1 * np.eye(len(point.extras)) / max(len(point.extras), 1)
    if hole is None:
        return extras
    some = slice(None, None, 4 if hole.modes > 1 else 16)
    t = GRID[some]
    basis, alpha = turns(t, hole.modes), waves(t, hole.alpha_modes)
    stretch = basis * shape_orders(hole.modes) / np.abs(hole.z(t, 1))[:, None]
    both = stretch.conj().T @ stretch + basis.conj().T @ basis / hole.radius**2
    walls = shapely.distance(shapely.points(hole.outline[some]), shapely.LinearRing(outer))
    moves = hole.effects(t)[0][:, : 2 * len(hole.shape)] / walls[:, None]
    shape = np.block([[both.real, -both.imag], [both.imag, both.real]]) + moves.T @ moves
    return block_diag(shape / len(t), 0.3 * alpha.T @ alpha / len(t), extras)


class TrustStep:
    """Moves are in the posterior's scaled unknowns, and gains in χ²."""

    def __init__(
        self, linear: Linearisation, posterior: Posterior, variance: float, unknowns: Unknowns, outer: Floats
    ) -> None:
        self._linear, self._variance, self._unknowns, self._outer = linear, variance, unknowns, outer
        self._point, self._hessian = linear.point, posterior.hessian
        self._free, self._deviations = posterior.prior.free, posterior.deviations
        self._here = posterior.prior.departure(self._point.vector) / self._deviations
        self._newton = posterior.scaled_mean - self._here
        self.promised = self._hoped(self._newton)

    def taken(self, state: State, evaluate: Evaluate, tolerance: float) -> State:
        """The state after the first trial that gains, or the same one with `end` set."""
        reach, solved, fault = state.reach, 0, ""
        for _ in range(_TRIALS):
            plain, factor, damping = self._damped(reach)
            hoped, length = self._hoped(plain), self._length(plain)
            move = self._corrected(plain, factor)
            trial = evaluate(*self._values(move), self._point)
            if isinstance(trial, str):
                fault, reach = trial, length / 2
                continue
            gain = self._gain(trial.residual, move)
            if gain < 0.3 * hoped - JITTER:
                gain, trial = max(
                    (gain, trial), self._steered(trial, move, plain, factor, evaluate), key=lambda x: x[0]
                )
            if gain > 0 or (hoped < JITTER and gain > -JITTER):
                growth = 2 if gain > 0.6 * hoped - JITTER else 1 if gain > 0.25 * hoped else 0.5
                return replace(
                    state,
                    point=trial,
                    reach=min(max(growth * length, reach * (growth > 1)), LONGEST_REACH),
                    damping=damping,
                    falling=trial.squares < 0.7 * self._point.squares,
                    step=_largest_move(self._point, trial),
                    end=fault if hoped < tolerance else "",
                )
            solved, reach = solved + 1, 0.35 * length
            if solved == _SOLVED_TRIALS or hoped < JITTER:
                break
        return replace(state, end=fault or "no step improves the fit")

    @cached_property
    def _jacobian(self) -> Floats:
        return self._linear.jacobian[:, self._free] * self._deviations

    @cached_property
    def _metric(self) -> Floats:
        metric = step_metric(self._point, self._outer)[np.ix_(self._free, self._free)]
        return self._deviations[:, None] * metric * self._deviations

    def _values(self, move: Floats) -> tuple[Hole | None, Floats]:
        return self._point.moved(self._free, self._deviations * move)

    def _length(self, move: Floats) -> float:
        return float(np.sqrt(move @ self._metric @ move))

    def _hoped(self, move: Floats) -> float:
        return float(move @ self._hessian @ (2 * self._newton - move))

    def _gain(self, residual: Floats, move: Floats) -> float:
        return self._objective(self._point.residual, 0 * move) - self._objective(residual, move)

    def _objective(self, residual: Floats, move: Floats) -> float:
        hole, _ = self._values(move)
        stalling = 0 if hole is None else np.sum(self._unknowns.stalling(hole, self._point.systematic) ** 2)
        return float(residual @ residual / self._variance + np.sum((self._here + move) ** 2) + stalling)

    def _damped(self, reach: float) -> tuple[Floats, Factor, float]:
        """The best move no longer than about `reach`, the damped Hessian's factor, and the damping."""
        damping = 0.0
        for _ in range(12):
            factor = cho_factor(self._hessian + damping * self._metric, check_finite=False)
            move = cho_solve(factor, self._hessian @ self._newton, check_finite=False)
            length, pulled = self._length(move), self._metric @ move
            if not length > 1.1 * reach:
                break
            # Newton's method on 1 / length, which is nearly linear in the damping.
            damping += (length / reach - 1) * length**2 / (pulled @ cho_solve(factor, pulled, check_finite=False))
        return move, factor, float(damping)

    def _undoing(self, unforeseen: Floats, factor: Factor) -> Floats:
        """The move that makes up for an `unforeseen` change of the residual."""
        return -cho_solve(factor, unforeseen @ self._jacobian / self._variance, check_finite=False)

    def _corrected(self, plain: Floats, factor: Factor) -> Floats:
        """The `plain` move, less what it would do at second order.

        Sliding the parameter along a bent curve also moves the curve. Geometry alone says by how much, so the
        correction costs no solve, and it lets the steps be far longer.
        """
        move, start, nodes = plain, self._point.hole, self._point.nodes
        for _ in range(2):
            hole, _ = self._values(move)
            if start is None or hole is None:
                break
            unforeseen = start.changes_to(hole, nodes) - self._linear.effects @ (hole.as_vector() - start.as_vector())
            if self._unknowns.known_alpha:
                unforeseen[len(nodes) :] = 0
            correction = self._undoing(self._linear.by_nodes @ unforeseen, factor)
            if not np.linalg.norm(self._deviations * correction) < np.linalg.norm(self._deviations * plain):
                break
            move = plain + correction
        return move

    def _steered(
        self, trial: Point, move: Floats, plain: Floats, factor: Factor, evaluate: Evaluate
    ) -> tuple[float, Point]:
        """A poor trial shows how the valley bends, so the same step can be steered back into it."""
        steered = plain + self._undoing(trial.residual - self._point.residual - self._jacobian @ move, factor)
        foreseen = self._gain(trial.residual + self._jacobian @ (steered - move), steered)
        if foreseen > 0.4 * self._hoped(plain) and self._length(steered - move) < self._length(plain):
            second = evaluate(*self._values(steered), trial)
            if isinstance(second, Point):
                return self._gain(second.residual, steered), second
        return -np.inf, trial


def _largest_move(old: Point, new: Point) -> float:
    if old.hole is None or new.hole is None:
        return 0.0
    return float(np.abs(old.hole.changes_to(new.hole, old.nodes)[: len(old.nodes)]).max())
