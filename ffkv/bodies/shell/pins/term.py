"""Pins' readings as a term of the objective. They are predicted as  offset + gain · factor · model.

The gain is the steel's resistivity. A baseline sets the offsets and factors, so that the nominal wall gives exactly its
readings. It also tells the pins' shifts, as far as its currents flow that way; only the rest of them stay unknown.
The offsets grow with the readings overall. They hold the baseline's noise, which a fit would shrink if the gain could.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import storable
from ffkv.bodies.shell.pins.noise import PinNoise, usual_size
from ffkv.bodies.shell.pins.observation import PinObservation, Slopes
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.wall.pit import Pit
from ffkv.bodies.shell.wall.rows import Rows, WeightedRows
from ffkv.bodies.shell.wall.wall import Wall
from ffkv.inverse.blocks import Blocks, Derivatives, Parameters, of_kind
from ffkv.inverse.fit import Fit
from ffkv.inverse.prior import Hyper, Prior
from ffkv.inverse.terms import Linearisation, Noise, Refusal, Term
from ffkv.inverse.verdict import Finding

FREE_GAIN = 0.5  # the deviation of its logarithm, where nothing is known of it
_OFFSET, _MOST_OFFSET = 0.002, 0.005  # of a usual reading, as from thermal voltages; larger ones could mimic pits
_AT_A_SHORE = 0.17  # of a smooth fit's second differences: what the mesh misses there
_READINGS_TO_A_PIN = 8  # whose errors at shores are about independent
USUAL_SHIFT = 0.015  # of the distance between pins: a stud welded through a template


@storable("loose shifts")
@dataclass(frozen=True, eq=False)
class LooseShifts:
    """What a baseline leaves open of the pins' shifts. They act only through the change since then."""

    modes: Floats  # (shift, mode), each of one standard deviation
    slopes: Slopes  # at the baseline
    rise: float  # of the readings overall, since then


@dataclass(frozen=True, eq=False)
class WallResidual(Linearisation):
    """A residual that is linear in a wall's nodal values."""

    wall: Wall
    by_nodes: Rows
    conducts: bool = True  # whether it depends on the resistivity too

    def derivatives(self) -> Derivatives:
        blocks = self.wall.blocks if self.conducts else self.wall.losses
        losses = {name: each.by_unknowns(self.by_nodes, self.wall.by_loss) for name, each in blocks.items()}
        return losses | dict(self.by_blocks())

    def second_order(self, blocks: Blocks) -> Floats:
        return self.by_nodes @ self.wall.unforeseen(Wall(self.wall.region, blocks))


@storable("pin term")
@dataclass(frozen=True, eq=False)
class PinTerm(Term):
    """The pins' readings as a term, with the blocks `log_gain` and `shift`. Its arrays are in units of `scale`."""

    name = "readings"

    observation: PinObservation
    scale: float  # the voltage of a unit of the model, at a gain of 1
    measured: Floats
    as_new: Floats  # the baseline, or else the nominal wall's readings
    weights: Floats  # one over the deviations; 0 for a reading that is left out
    pin_noise: PinNoise
    offsets: Floats | float = 0.0
    factors: Floats | float = 1.0
    loose: LooseShifts | None = None  # with a baseline, whose shifts the observation then has
    gain: float = 1.0  # at which the observation is exact
    findings: tuple[Finding, ...] = ()
    of_shores: Floats | None = None  # the part of the deviations that `roughened` added
    unscreened: Floats | None = None  # the weights before any reading was left out for the sake of a smooth wall

    @property
    def setup(self) -> PinSetup:
        return self.observation.setup

    @property
    def noise(self) -> Noise:
        return self.pin_noise.noise

    @cached_property
    def kept(self) -> Ints:
        return np.flatnonzero(self.weights)

    def faults(self) -> tuple[Finding, ...]:
        return self.findings

    def parameters(self, gain_deviation: float = FREE_GAIN) -> Blocks:
        shifts = Prior.tuned(np.zeros(self.setup.places.size), USUAL_SHIFT * self.setup.patch.nearest, spread=2)
        shifts = Prior.plain(np.zeros(self.loose.modes.shape[1]), 1) if self.loose else shifts
        return {
            "log_gain": Parameters.at_mean(Prior.plain(np.zeros(1), gain_deviation)),
            "shift": Parameters.at_mean(shifts),
        }

    def may_have_offsets(self, fit: Fit) -> bool:
        """Whether a fit leaves more than noise, but no more than a voltage of each pin's own could explain."""
        return self.loose is not None and not fit.is_good and self.relative_residual(fit) < 2 * _MOST_OFFSET

    def pin_offsets(self) -> Blocks:
        """They cancel round every loop of readings, so the noise's estimate misses them."""
        prior = Prior.plain(np.zeros(len(self.setup.places)), _OFFSET * usual_size(self.measured))
        level = Hyper("level", 0, 0, spread=3, least=-10, most=2 * np.log(_MOST_OFFSET / _OFFSET))
        return {"offset": Parameters.at_mean(prior.scaled_by(level))}

    def evaluate(self, blocks: Blocks) -> tuple[Blocks, Linearisation] | Refusal:
        if any(pit.is_wild for pit in of_kind(blocks, Pit).values()):
            return "a pit left its range"
        return blocks, self.linearise(blocks)

    def linearise(self, blocks: Blocks) -> Linearisation:
        wall, gain = Wall(self.setup.region, blocks), np.exp(blocks["log_gain"].vector)
        model = self.factors * self.observation.predicted(wall, self._shifts(blocks))
        values = self._residual(self.gain * model + (gain - self.gain) * self._by_gain, blocks)

        def by_parameters() -> Derivatives:
            own = {"log_gain": gain * (self.weights * self._by_gain)[self.kept, None], "shift": self._by_shifts}
            return own | ({"offset": self._by_offsets} if "offset" in blocks else {})

        return WallResidual(values, by_parameters, wall, self.by_nodes)

    def relinearised(self, blocks: Blocks) -> "PinTerm":
        """The same term, exact at these blocks. That takes a solve."""
        observation = self.observation.at(Wall(self.setup.region, blocks), self._shifts(blocks))
        return replace(self, observation=observation, gain=float(np.exp(blocks["log_gain"].vector[0])))

    def roughened(self, loss: Floats, elsewhere: float = 0.0) -> "PinTerm":
        """The term for a rough wall with about this nodal `loss`, whose shores are steeper than the mesh can be.

        What they do to a current depends on its direction, so no other wall stands in for them. Many drives meet the
        same error, which therefore does not average out. `elsewhere` is the share of the largest error that any
        place may have.
        """
        setup, by_nodes = self.setup, self.observation.slopes.by_nodes
        ends = "wrap", "nearest"
        kinks = ndimage.gaussian_filter(
            ndimage.laplace(loss.reshape(setup.region.grid.shape), mode=ends) ** 2, 1, mode=ends
        )
        kinks = np.maximum(kinks, elsewhere**2 * kinks.max())
        repeats = max(len(self.weights) / (_READINGS_TO_A_PIN * len(setup.places)), 1)
        error = _AT_A_SHORE * self.gain * np.sqrt(repeats * np.einsum("ij,ij,j->i", by_nodes, by_nodes, kinks.ravel()))
        more = error**2 - (0 if self.of_shores is None else self.of_shores**2)
        return replace(self, weights=self.weights / np.sqrt(1 + self.weights**2 * more), of_shores=error)

    def extrapolation(self, fit: Fit) -> tuple[float, float]:
        """How far the fit is from where the term is exact: in the nodal values, and in the squared residual."""
        move = np.abs(self.observation.move(Wall(self.setup.region, fit.blocks))).max()
        change = fit.point.residuals[self.name] - self._residual(self.gain * self._by_gain, fit.blocks)
        return float(move), float(change @ change)

    def relative_residual(self, fit: Fit) -> float:
        measured, gaps = self.measured[self.kept], fit.point.residuals[self.name] / self.weights[self.kept]
        return float(np.sqrt(np.mean((gaps / np.hypot(measured, usual_size(measured))) ** 2) * 2))

    @cached_property
    def by_nodes(self) -> WeightedRows:
        return self._weighted(self.observation.slopes.by_nodes)

    def _residual(self, model: Floats, blocks: Blocks) -> Floats:
        values = (self.weights * (self.offsets + model - self.measured))[self.kept]
        if "offset" in blocks:
            values += self._by_offsets @ blocks["offset"].vector
        return values + self._by_shifts @ blocks["shift"].vector if self.loose else values

    def _shifts(self, blocks: Blocks) -> Floats:
        return self.observation.shifts if self.loose else blocks["shift"].vector

    @cached_property
    def _by_gain(self) -> Floats:
        return self.factors * self.observation.exact

    @cached_property
    def _by_shifts(self) -> Floats:
        now, loose = self.observation.slopes.by_shifts, self.loose
        return self._weighted((now - loose.rise / self.gain * loose.slopes.by_shifts) @ loose.modes if loose else now)[
            :
        ]

    @cached_property
    def _by_offsets(self) -> Floats:
        return (self.weights[:, None] * self.setup.probes.toarray())[self.kept]

    def _weighted(self, derivatives: Floats) -> WeightedRows:
        return WeightedRows(derivatives, self.kept, (self.gain * self.factors * self.weights)[self.kept])
