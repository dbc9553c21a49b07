"""How many pits a wall has. The readings' derivatives suggest each new one, and the evidence decides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.inverse import optimiser
from ffkv.inverse.state import State
from ffkv.problems.pins.problem import PinProblem
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.wall.pit import GROOVE, Pit
from ffkv.shapes.wall.wall import Wall
from ffkv.shapes.wall.waviness import bell

Fit = State[Trial[Wall, PinProblem]]

MOST_PITS = 16  # any further loss is left to the waviness
COMPACT = (1, 1), (2.2, 2.2), (5, 5), (1.5, 5), (5, 1.5)  # deviations round and along, in those of the smallest
_SKETCHES = *COMPACT, (np.inf, 1.2), (1.5, np.inf)
_SMALLEST, _SMALLEST_IN_PITCHES = 0.7, 0.22  # the larger of the two; anything smaller differs only in volume
_USUAL_DEPTH, _DEPTHS = 0.3, (0.02, 0.6)
_WORTH_A_TRY = 14.0  # χ²: the best of a thousand sketches takes about this much off pure noise
SEEN = 45.0  # χ²: a pit that would take this much off is nearly always born
_CLEARLY = 4.0  # χ²
_RIM_ERROR = 0.02  # of a pit's signal: what its form and the mesh may miss, and a second pit on it must outdo
_TOUCHING = 0.05  # the cosine of two pits' losses
_WITHIN = 3.0  # of a pit's deviations
_TRIES = 2
_STEPS = 25
_DEATHS = 4  # that are tried at a time


@dataclass(frozen=True, eq=False)
class Sketches:
    """Gaussian pits of a few sizes, all over the patch. A depth d would lower χ² by  2 d pull − d² information."""

    places: Floats
    deviations: Floats
    pull: Floats
    information: Floats

    @classmethod
    def of(
        cls, fit: Fit, variance: float, sizes: tuple[tuple[float, float], ...] = _SKETCHES, margin: float = 1.0
    ) -> "Sketches":
        point, (wall,) = fit.point, fit.point.shapes
        body, factors, places, deviations = wall.body, [], [], []
        for around, along in np.minimum(smallest_size(wall) * np.array(sizes), GROOVE):
            s, z = (
                body.patch.lattice(step, margin * body.patch.pitch)[axis] for axis, step in enumerate((around, along))
            )
            s, z = (s, z) if margin else (s if body.patch.is_closed else _inner(s), _inner(z))
            at_s, at_z = body.grid.samples
            factors.append((bell(body.shell.apart(at_s[:, None], s), around), bell(at_z[:, None] - z, along)))
            places.append(np.stack(np.meshgrid(s, z, indexing="ij"), axis=-1).reshape(-1, 2))
            deviations.append(np.tile([around, along], (s.size * z.size, 1)))
        posterior = optimiser.posterior(optimiser.linearised(fit), variance)
        others = point.jacobian[:, point.prior.free] * posterior.deviations / np.sqrt(variance)
        pull = squares = shared = np.zeros(sum(map(len, places)))
        for rows, effects in wall.by_bumps(point.by_nodes, body.at_nodes(factors)):
            pull, squares = pull - point.residual[rows] @ effects, squares + np.sum(effects**2, axis=0)
            shared = shared + others[rows].T @ effects
        information = squares - np.sum(shared * (posterior.scaled_covariance @ shared), axis=0)
        return cls(np.vstack(places), np.vstack(deviations), pull / variance, np.maximum(information, 0) / variance)

    @property
    def depths(self) -> Floats:
        return self.pull / (self.information + _USUAL_DEPTH**-2)

    @property
    def gains(self) -> Floats:
        """Negative where a thicker wall would gain."""
        return self.depths * np.abs(self.pull)

    def best(self, wall: Wall) -> list[Pit]:
        """The few that promise most, apart from each other."""
        depths, gains = self.depths, self.gains
        found: list[Pit] = []
        while len(found) < _TRIES and gains.max() > _WORTH_A_TRY:
            at = gains.argmax()
            found.append(Pit.at(self.places[at], self.deviations[at], np.clip(depths[at] / (1 + depths[at]), *_DEPTHS)))
            (s, z), (around, along) = self.places[at], self.deviations[at]
            gains[
                np.hypot(wall.body.shell.apart(self.places[:, 0], s) / around, (self.places[:, 1] - z) / along) < 2
            ] = 0
        return found


def smallest_size(wall: Wall) -> float:
    return max(_SMALLEST, _SMALLEST_IN_PITCHES * wall.body.patch.pitch)


def unseen_depth(fit: Fit) -> float:
    """How deep a pit of the smallest size could be at the least visible place between the pins, and be missed."""
    (wall,), point = fit.point.shapes, fit.point
    sound = evaluate(point.problem, (replace(wall, pits=(), has_detail=False),), point.nuisance)
    assert isinstance(sound, Trial), sound  # beside a pit, a second one would not be missed but merged
    information = Sketches.of(optimiser.begin(sound), fit.noise_variance, _SKETCHES[:1], margin=0).information.min()
    depth = np.sqrt(SEEN / max(information, np.finfo(float).eps))
    return float(depth / (1 + depth / 2))  # a deep pit's signal grows faster than its depth


def refitted(fit: Fit, wall: Wall, problem: PinProblem | None = None) -> Fit:
    """The best fit from this wall, on the tangent plane."""
    problem = problem or fit.point.problem
    point = evaluate(problem, (wall,), fit.point.nuisance)
    assert isinstance(point, Trial), point
    return optimiser.settle(optimiser.begin(point, fit), problem.setup.settings.tolerance, _STEPS)


def with_birth(fit: Fit) -> Fit | None:
    (wall,) = fit.point.shapes
    if len(wall.pits) == MOST_PITS:
        return None
    for pit in Sketches.of(fit, fit.noise_variance).best(wall):
        born = min((refitted(fit, replace(wall, pits=pits)) for pits in _with_one_more(wall, pit)), key=price)
        if price(born) < price(fit) - _CLEARLY:
            return born
    return None


def _with_one_more(wall: Wall, new: Pit) -> Iterator[tuple[Pit, ...]]:
    """Or, where the new one would lie in a long pit, with that one split in two."""
    yield *wall.pits, new
    for pit in wall.pits:
        if wall.body.shell.distances(pit.place[None], new.place[None]) < _WITHIN * pit.size and pit.halves():
            yield *(each for each in wall.pits if each is not pit), *pit.halves()


def with_death(fit: Fit) -> Fit | None:
    (wall,) = fit.point.shapes
    for number in _weakest(fit):
        rest = refitted(fit, replace(wall, pits=wall.pits[:number] + wall.pits[number + 1 :]))
        if price(rest) < price(fit):
            return rest
    return None


def price(fit: Fit) -> float:
    """A pit's prior holds it near where it was first seen, which could have been under any pin."""
    losses, signals = _signals(fit)
    sizes = np.linalg.norm(losses, axis=1)
    is_on = (losses @ losses.T > _TOUCHING * np.outer(sizes, sizes)) & (signals > signals[:, None])
    for_rims = np.sum((_RIM_ERROR * np.max(is_on * signals, axis=1, initial=0)) ** 2) / fit.noise_variance
    return float(optimiser.price(fit) + len(signals) * 2 * np.log(len(fit.point.problem.setup.places)) + for_rims)


def _weakest(fit: Fit) -> list[int]:
    return np.argsort(_signals(fit)[1])[:_DEATHS].tolist()


def _signals(fit: Fit) -> tuple[Floats, Floats]:
    """Each pit's nodal losses, and the size of what it does to the residual."""
    (wall,), grid = fit.point.shapes, fit.point.shapes[0].body.grid
    losses = np.reshape([grid.nodal(pit.loss(grid.shell, *grid.samples)) for pit in wall.pits], (-1, len(wall.mesh)))
    return losses, np.linalg.norm(fit.point.by_nodes @ (wall.by_loss * losses).T, axis=0)


def _inner(places: Floats) -> Floats:
    return places[1:-1] if len(places) > 2 else places.mean(keepdims=True)
