"""Walls drawn from one fit's posterior.

Where the readings show the loss to be a few smooth pits, that posterior is nearly Gaussian. Otherwise the fit serves
only as the place at which the readings are linearised, and the loss is drawn anew from the prior of natural corrosion.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit, ndtri

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.bodies.shell.pins.term import PinTerm, WallResidual
from ffkv.bodies.shell.wall.corrosion import Corrosion
from ffkv.bodies.shell.wall.pit import Pit
from ffkv.bodies.shell.wall.steepness import Steepened
from ffkv.bodies.shell.wall.wall import Bumps, Loss, Wall, meshed_thickness
from ffkv.bodies.shell.wall.waviness import Roughness, Waviness
from ffkv.inverse import sampling
from ffkv.inverse.blocks import of_kind
from ffkv.inverse.cholesky import columns_of
from ffkv.inverse.fit import Fit
from ffkv.inverse.point import Point

COUNT, _BATCHES = 240, 6
_GOLDEN = (1 + 5**0.5) / 2
CORROSION = Pit, Waviness, Roughness
_SMOOTH_PITS = 2  # three have so many unknowns that they can follow a rough wall
_SMOOTH_LEVEL = -1.5  # of the roughness: half of the natural one
_RULED_OUT = 0.1  # a smaller chance hardly moves an interval, and is not worth the sampling
_CHAINS, _FROM_EACH = 5, 6  # each chain finds its own arrangement of what the pins cannot resolve
_FLATTER = 0.03  # of a pit's depth: its bottom may be a little flatter than the model's, and no pin can tell
_DEPTH_ERROR = 0.11  # of natural corrosion: real walls differ from the prior's by that much where no pin resolves them
_TELLING, _MOST_MODES = 0.1, 3  # the square of the least singular value that is kept; and how many for each pin


@storable("shares")
@dataclass(frozen=True, eq=False)
class Shares:
    """What is left of the wall, as a share of the one before, on a lattice of s and z."""

    mean: Floats
    samples: Floats
    typical: Floats  # samples in which only corrosion varies, so that a tolerance does not make a sound wall thin

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.mean, self.samples, self.typical))

    @classmethod
    def whole(cls, *shape: int) -> "Shares":
        return cls(np.ones(shape), np.ones((1, *shape)), np.ones((1, *shape)))


def drawn(fit: Fit, s: Floats, z: Floats, seed: int) -> Shares:
    """Where the loss looks smooth, natural corrosion has as many of the samples as it is still probable."""
    if is_natural(fit):
        return _natural(fit, s, z, seed)
    smooth = gaussian(fit, s, z, seed)
    if "roughness" in fit.blocks and (chance := _chance_of_natural(fit)) > _RULED_OUT:
        count = round(chance * COUNT)
        smooth.samples[:count] = _natural(fit, s, z, seed).samples[:count]
    return smooth


def is_natural(fit: Fit) -> bool:
    """Whether the loss is taken for natural corrosion, and not for a few smooth pits."""
    if (level := fit.hyper.get("roughness.level")) is None:
        return False
    return not 0 < len(of_kind(fit.blocks, Pit)) <= _SMOOTH_PITS or level > _SMOOTH_LEVEL


def corrosion(fit: Fit) -> Floats:
    """The loss at each node, apart from an even one and the first wall's."""
    wall = _wall(fit)
    return sum((each.nodal for each in wall.losses.values() if isinstance(each, CORROSION)), np.zeros(len(wall.left)))


def _chance_of_natural(fit: Fit) -> float:
    hyper = np.array(list((fit.hyper | {"roughness.level": 0.0}).values()))
    return float(expit(-fit.posterior.evidence_over(fit.posterior.with_hyper(hyper))))


def gaussian(fit: Fit, s: Floats, z: Floats, seed: int) -> Shares:
    random = np.random.default_rng(seed)
    # The thinnest wall follows two numbers above all. Drawn by chance, they would shake its bound by 1% of the wall.
    root, (all_tips, depths) = columns_of(fit.covariance), _evenly_normal(random)
    normals, deeper = random.normal(size=(COUNT, root.shape[1])), _deepening(fit) @ root
    deeper /= np.linalg.norm(deeper) or 1
    vectors = fit.point.vector + (normals + np.outer(depths - normals @ deeper, deeper)) @ root.T
    pits = [(pit.unseen_tip, pit.loss(s, z)) for pit in of_kind(fit.blocks, Pit).values()]
    mean, samples = _left(fit, fit.point.vector[None], s, z), np.empty((COUNT, len(s), len(z)))
    batches = (np.split(each, _BATCHES) for each in (vectors, all_tips[:, None, None], samples))
    for some, tips, own in zip(*batches, strict=True):
        own[:] = _left(fit, some, s, z, sum(np.where(tips > 0, tip, _FLATTER) * tips * loss for tip, loss in pits))
    return Shares(mean[0], samples, mean)


def _evenly_normal(random: np.random.Generator) -> Floats:
    """Two rows of independent normal numbers, from a Fibonacci lattice in a random order."""
    steps = random.permutation(COUNT) + 0.5
    return ndtri([steps / COUNT, (np.argsort(np.argsort(steps * _GOLDEN % 1)) + 0.5) / COUNT])


def _deepening(fit: Fit) -> Floats:
    """The derivatives, by the fit's vector, of the loss at its thinnest node."""
    wall, slopes = _wall(fit), np.zeros(len(fit.point.vector))
    node = np.eye(1, len(wall.left), int(wall.left.argmin()))
    for name, block in wall.losses.items():
        slopes[fit.point.places[name]] = block.by_unknowns(node, np.ones(len(wall.left)))[0]
    return slopes


def _natural(fit: Fit, s: Floats, z: Floats, seed: int) -> Shares:
    problem, random = _Linearised(fit), np.random.default_rng(seed)
    grid, prior = problem.grid, Corrosion(_wall(fit).region, float(problem.loss.max()), fit.hyper["roughness.level"])
    around, along = (
        (a @ b).astype(np.float32) for a, b in zip(grid.projections, prior.onto(*grid.samples), strict=True)
    )
    by_nodes, measured = (each.astype(np.float32) for each in problem.reduced())
    meshed = grid.hats(0, prior.s) @ problem.loss.reshape(grid.shape) @ grid.hats(1, prior.z).T
    steepened = Steepened(prior.s, prior.z, meshed)

    def model(q: Floats) -> sampling.Residual:
        felt = steepened((drawn := prior(q)).loss)

        def pull_back(rows: Floats) -> Floats:
            return drawn.pull_back(felt.pull_back(around.T @ ((rows @ by_nodes).reshape(-1, *grid.shape) @ along)))

        return sampling.Residual(by_nodes @ (around @ felt.loss @ along.T).ravel() - measured, pull_back)

    fitted = _wall(fit).loss(prior.s, prior.z, CORROSION)
    chains = (sampling.chain(model, prior.start(fitted, random), prior.hypers, random) for _ in range(_CHAINS))
    states = sampling.fitting(model, [q for chain in chains for q in islice(chain, _FROM_EACH)])
    losses = np.array([prior(q).loss for q in states], dtype=float)
    order = random.permutation(COUNT) % len(losses)
    nodal = np.array([(around @ steepened(loss).loss @ along.T).ravel() for loss in losses])
    means, others = problem.others(nodal[order], random)
    to_s, to_z = prior.onto(s, z)
    losses = to_s @ losses @ to_z.T
    typical = np.exp(-losses) * _left(fit, means.mean(axis=0)[None], s, z, is_corroded=False)
    left = np.exp(-losses[order] * np.exp(_DEPTH_ERROR * random.normal(size=(COUNT, 1, 1))))
    return Shares(typical.mean(axis=0), left * _left(fit, others, s, z, is_corroded=False), typical)


class _Linearised:
    """A fit's residual as  by_nodes · loss + by_others · x − measured,  where x are its other unknowns, whitened."""

    def __init__(self, fit: Fit) -> None:
        wall, lost = _wall(fit), corrosion(fit)
        terms = (each.roughened(lost) if isinstance(each, PinTerm) else each for each in fit.point.terms)
        point = Point(tuple(terms), fit.blocks, {})
        self.grid, self._point, self._pins = wall.region.grid, point, len(point.term(PinTerm).setup.places)
        self._is_other = np.ones(point.prior.free.sum(), dtype=bool)
        for name, block in wall.losses.items():
            self._is_other[point.columns[name]] = not isinstance(block, CORROSION)
        self.loss = loss = wall.nodal_values + np.log(meshed_thickness(wall.left + lost))
        hyper = np.maximum(fit.posterior.hyper, point.prior.column("least_for_bands"))
        deviations, here = point.prior.deviations(hyper), point.prior.departure(point.vector)
        if "even" in point.columns and wall.first:  # it is about as large as fitted, and natural loss may be even too
            deviations[point.columns["even"]] = np.abs(here[point.columns["even"]])
        self._deviations = deviations[self._is_other]
        parts = []
        for term in point.terms:
            own, jacobian = point.linearisations[term.name], point.jacobians[term.name][:, self._is_other]
            assert isinstance(own, WallResidual)
            measured = own.by_nodes @ loss + jacobian @ here[self._is_other] - own.values
            weight = fit.variance(term) ** -0.5
            parts.append(
                [
                    weight * each
                    for each in (own.by_nodes[:].astype(float), jacobian * self._deviations, measured[:, None])
                ]
            )
        self._by_nodes, self._by_others, self._measured = (np.vstack(each) for each in zip(*parts, strict=True))

    def reduced(self) -> tuple[Floats, Floats]:
        """The few combinations of data that tell of the loss, once the other unknowns are integrated out."""
        modes, sizes, _ = np.linalg.svd(self._by_others, full_matrices=False)
        shrunk = modes * (1 - (1 + sizes**2) ** -0.5)
        by_nodes, measured = (each - shrunk @ (modes.T @ each) for each in (self._by_nodes, self._measured))
        # Nodes far from the pins stand for large areas. Random combinations of the nodes span what matters.
        count = min(_MOST_MODES * self._pins + 50, *by_nodes.shape)
        probes = np.random.default_rng(0).normal(size=(by_nodes.shape[1], count))
        basis = np.linalg.qr(by_nodes @ (by_nodes.T @ np.linalg.qr(by_nodes @ probes)[0]))[0]
        squares, turns = np.linalg.eigh((rows := basis.T @ by_nodes) @ rows.T)
        turns = turns[:, squares >= min(_TELLING, squares[-1])].T
        return turns @ rows, turns @ (basis.T @ measured[:, 0])

    def others(self, losses: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The mean and a draw of the fit's vector, given each of these nodal losses."""
        by_others, prior = self._by_others, self._point.prior
        factor = cho_factor(np.eye(by_others.shape[1]) + by_others.T @ by_others)
        sides = by_others.T @ self._measured - (by_others.T @ self._by_nodes) @ losses.T
        noise = np.triu(factor[0]).T @ random.normal(size=sides.shape)
        vectors = np.tile(prior.mean, (2, len(losses), 1))
        for own, side in zip(vectors, (sides, sides + noise), strict=True):
            own[:, np.flatnonzero(prior.free)[self._is_other]] += self._deviations * cho_solve(factor, side).T
        return vectors[0], vectors[1]


def _wall(fit: Fit) -> Wall:
    return Wall(fit.point.term(PinTerm).setup.region, fit.blocks)


def _left(
    fit: Fit, vectors: Floats, s: Floats, z: Floats, lost: Floats | float = 0, is_corroded: bool = True
) -> Floats:
    wall = _wall(fit)
    for name, block in wall.losses.items():
        if block is not wall.first and (is_corroded or not isinstance(block, CORROSION)):
            lost = lost + _losses(block, vectors[:, fit.point.places[name]], s, z)
    return np.maximum(1 - lost / (1 - wall.first.loss(s, z) if wall.first else np.ones((len(s), len(z)))), 0)


def _losses(block: Loss, vectors: Floats, s: Floats, z: Floats) -> Floats:
    if isinstance(block, Bumps):
        return block.losses(vectors, s, z)
    return np.array([block.with_vector(vector).loss(s, z) for vector in vectors])
