"""Values of the unknowns, with each term's residual there. It joins the blocks into the optimiser's vectors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import NOT_STORED, storable
from ffkv.inverse import outliers
from ffkv.inverse.blocks import Blocks, Derivatives, Penalty
from ffkv.inverse.prior import Prior
from ffkv.inverse.terms import Linearisation, Refusal, Term

T = TypeVar("T", bound=Term)


@storable("point")
@dataclass(frozen=True, eq=False)
class Point:
    """Whatever is given for each term is a dict by the terms' names. Jacobians are by the free unknowns alone."""

    terms: tuple[Term, ...]
    blocks: Blocks
    residuals: dict[str, Floats]
    solved: dict[str, Linearisation] | None = field(default=None, metadata=NOT_STORED)

    def term(self, kind: type[T]) -> T:
        return next(term for term in self.terms if isinstance(term, kind))

    @property
    def squares(self) -> float:
        return float(sum(residual @ residual for residual in self.residuals.values()))

    @property
    def has_detail(self) -> bool:
        return any(block.has_detail for block in self.blocks.values())

    @cached_property
    def vector(self) -> Floats:
        return np.concatenate([block.vector for block in self.blocks.values()])

    @property
    def labels(self) -> list[str]:
        return [label for name, block in self.blocks.items() for label in block.labels(name)]

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each block is in the vector."""
        return self._slices(len(block.vector) for block in self.blocks.values())

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Where each block is among the free unknowns."""
        return self._slices(int(self.prior.free[place].sum()) for place in self.places.values())

    @cached_property
    def prior(self) -> Prior:
        """The blocks' priors as one. Each hyperparameter's name begins with its block's."""
        priors = {name: block.prior() for name, block in self.blocks.items()}
        hypers = (replace(each, name=f"{name}.{each.name}") for name, own in priors.items() for each in own.hypers)
        return replace(Prior.joined(*priors.values()), hypers=tuple(hypers))

    @cached_property
    def linearisations(self) -> dict[str, Linearisation]:
        return self.solved or {term.name: term.linearise(self.blocks) for term in self.terms}

    @cached_property
    def jacobians(self) -> dict[str, Floats]:
        return {name: self.joined(each.derivatives(), len(each.values)) for name, each in self.linearisations.items()}

    @cached_property
    def grams(self) -> dict[str, Floats]:
        return {name: jacobian.T @ jacobian for name, jacobian in self.jacobians.items()}

    def joined(self, derivatives: Derivatives, count: int) -> Floats:
        """The Jacobian of `count` values, from their derivatives by some blocks."""
        jacobian = np.zeros((count, int(self.prior.free.sum())))
        for name, own in derivatives.items():
            free = self.prior.free[self.places[name]]
            jacobian[:, self.columns[name]] = own if free.all() else own[:, free]
        return jacobian

    @cached_property
    def penalty(self) -> Floats:
        return penalty(self.blocks)

    @cached_property
    def penalty_equations(self) -> list[tuple[Ints, Floats, Floats]]:
        """For each penalty p: the free unknowns on which it depends, and JᵀJ and Jᵀp by those."""
        found = list[tuple[Ints, Floats, Floats]]()
        for each in _penalties(self.blocks):
            jacobian = self.joined(each.derivatives(), len(each.values))
            jacobian = jacobian[:, (used := np.flatnonzero(jacobian.any(axis=0)))]
            found.append((used, jacobian.T @ jacobian, each.values @ jacobian))
        return found

    def step_metrics(self) -> Iterator[tuple[slice, Floats]]:
        """Each block's place among the free unknowns, and its step metric there."""
        for name, block in self.blocks.items():
            if (own := self.prior.free[self.places[name]]).any():
                metric = block.step_metric()
                yield self.columns[name], metric if own.all() else metric[np.ix_(own, own)]

    def blocks_at(self, vector: Floats) -> Blocks:
        return {name: block.with_vector(vector[self.places[name]]) for name, block in self.blocks.items()}

    def moved(self, blocks: Blocks) -> "Point | Refusal":
        return evaluate(self._next_terms, blocks)

    def reweighed(self) -> "Point":
        """The same point, with each term's correlation estimated from its residual here."""
        return replace(self, terms=self._next_terms)

    def leftover(self, term: Term) -> Floats:
        """A term's residual, less all that its prior predictive covariance could explain."""
        residual, jacobian, (spread, detail) = self.residuals[term.name], self.jacobians[term.name], self._doubt(term)
        cross = (detail.T @ jacobian) * spread
        gram = np.block([[spread[:, None] * self.grams[term.name] * spread, cross.T], [cross, detail.T @ detail]])
        weights = outliers.explanation(gram, np.append(residual @ jacobian * spread, residual @ detail))
        return residual - jacobian @ (spread * weights[: len(spread)]) - detail @ weights[len(spread) :]

    def predictive_root(self, term: Term, without: Iterable[str] = ()) -> Floats:
        """A root of the prior predictive covariance of a term's residual, in units of that residual's own size.

        It includes the detail that the blocks still lack, since its effect must not pass for a fault or a new object.
        """
        spread, detail = self._doubt(term, without)
        return np.hstack([self.jacobians[term.name] * spread, detail])

    def _doubt(self, term: Term, without: Iterable[str] = ()) -> tuple[Floats, Floats]:
        """That root's factor on each column of the Jacobian, and its further columns."""
        prior, name = self.prior, term.name
        spread = np.maximum(prior.deviations(prior.column("typical")), np.abs(prior.departure(self.vector)))
        detail = dict(self.linearisations[name].missing_detail())
        for block in without:
            spread[self.columns[block]] = 0
            detail.pop(block, None)
        level = np.sqrt(max(outliers.scale_of(self.residuals[name]) ** 2, term.noise.least))
        return spread / level, np.hstack([np.empty((len(self.residuals[name]), 0)), *detail.values()]) / level

    @cached_property
    def _next_terms(self) -> tuple[Term, ...]:
        def reweighed(term: Term) -> Term:
            residual = self.residuals[term.name]
            return term.reweighed(self.blocks, lambda: self.leftover(term) if self.has_detail else residual)

        return tuple(map(reweighed, self.terms))

    def _slices(self, sizes: Iterable[int]) -> dict[str, slice]:
        ends = np.cumsum([0, *sizes])
        return {name: slice(ends[at], ends[at + 1]) for at, name in enumerate(self.blocks)}


def evaluate(terms: Iterable[Term], blocks: Blocks) -> Point | Refusal:
    """The point at these blocks, or why there is none."""
    terms, solved = tuple(terms), {}
    for term in terms:
        if isinstance(found := term.evaluate(blocks), Refusal):
            return found
        blocks, solved[term.name] = found
        if not np.isfinite(solved[term.name].values).all():
            return "the states were not finite"
    return Point(terms, blocks, {name: each.values for name, each in solved.items()}, solved)


def penalty(blocks: Blocks) -> Floats:
    return np.concatenate([[], *(each.values for each in _penalties(blocks))])


def _penalties(blocks: Blocks) -> list[Penalty]:
    return [each for name, block in blocks.items() if len((each := block.penalty(name, blocks)).values)]
