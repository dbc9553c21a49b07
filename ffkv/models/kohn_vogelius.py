"""What the paper's method may ask of FreeFem++. `edp_templates/kohn_vogelius.edp.j2` answers.

The worker holds an accepted iterate. Every trial starts from it, and a search ends with `accept` or `reject`.
"""

import enum
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.freefem.worker import Worker

_SAVED = (
    *("counts", "meshed_curve"),
    *("factored_x", "factored_y", "factored_alpha"),
    *("x", "y", "alpha", "theta_x", "theta_y"),
    *("best_x", "best_y", "best_alpha"),  # Γ at the least cost so far, which is the last of the counts
)
_ENDS = "ends", "best_ends"  # the place at which each hole ends, in Γ and in the best Γ


class Verdict(enum.IntEnum):
    """Whether a moved mesh is valid, or why not. The numbers are those of `lib/paper/verdicts.idp.j2`."""

    VALID = 0
    FLIPPED = 1
    NEAR_SIGMA = 2
    COLLAPSED = 3
    CROSSED = 4
    UNDEFINED = 5  # a held α has no positive value there
    TOUCHING = 6


class Value(NamedTuple):
    cost: float
    perimeter: float
    alpha_square: float  # ‖α‖² over Γ


class Gradients(NamedTuple):
    theta_square: float  # ‖θ‖² in H¹, which is also −dJ[θ]
    largest_theta: float
    alpha_norm: float
    quality: float
    built_quality: float  # when the mesh was new
    solves: float


def worker_with_data(template: str, outer: Floats, f: Floats, g: Floats, template_values: dict[str, Any]) -> Worker:
    worker = Worker(template, template_values["cost"].included, **template_values)
    try:
        _send_data(worker, outer, f, g)
    except BaseException:
        worker.close()
        raise
    return worker


def _send_data(worker: Worker, outer: Floats, f: Floats, g: Floats) -> None:
    worker.call("measurements", outer, *(column for pair in zip(f.T, g.T, strict=True) for column in pair))


def points_in(saved: Mapping[str, Floats], prefix: str = "") -> Floats:
    return np.column_stack([saved[prefix + axis] for axis in "xyz" if prefix + axis in saved])


class KohnVogelius:
    _names: tuple[str, ...] = _SAVED
    _corners = 3

    def __init__(self, outer: Floats, f: Floats, g: Floats, template_values: dict[str, Any]) -> None:
        self._accepted = False
        self._boundary: list[Floats] = []
        self._worker = worker_with_data("kohn_vogelius.edp.j2", outer, f, g, template_values)
        if template_values["problem"].adapts:
            self._names = (*self._names[:2], "meshed_alpha", *self._names[2:])

    def measure(self, outer: Floats, f: Floats, g: Floats) -> None:
        """Replaces the data. `start` comes next."""
        _send_data(self._worker, outer, f, g)

    def outline(self, *tables: Floats) -> None:
        """Sends the rest of a section's outline, which must precede any meshing."""
        self._worker.call("outline", *tables)

    def start(self, curve: Floats, alpha: Floats, ends: Floats) -> None:
        """The holes follow each other in `curve`, and stop before their `ends`."""
        self._worker.call("start", curve, alpha, ends)

    def try_shape(self, t: float) -> tuple[Verdict, Value]:
        """Move by t times the Sobolev gradient. The value means something only if the move is valid."""
        verdict, *value = self._ask("shape", t)
        return Verdict(int(verdict)), Value(*value)

    def try_alpha(self, epsilon: float, tau: float) -> tuple[float, Value]:
        """Step α down its gradient. The first result is the change of J + τ‖α‖²/2 that the derivative predicts."""
        predicted, *value = self._ask("alpha", epsilon, tau)
        return predicted, Value(*value)

    def accept(self) -> None:
        """The worker hears of it with the next trial or `differentiate`."""
        self._accepted = True

    def advance(self) -> None:
        """Lets a cost do its own update between two iterations."""
        self._answer("advance")

    def reject(self) -> None:
        self._worker.call("reject")

    def differentiate(self) -> tuple[Value, Gradients]:
        answer, *self._boundary = self._answer("differentiate")
        numbers = answer.tolist()
        return Value(*numbers[:3]), Gradients(*numbers[3:])

    def remesh(self) -> bool:
        """False if meshing failed, which changes nothing."""
        return bool(self._worker.call("remesh")[0][0])

    def boundary(self) -> tuple[Floats, Floats, Floats]:
        """The boundary that was last differentiated or restored, in the form that `start` takes."""
        *axes, alpha, ends = self._boundary
        return np.column_stack(axes), alpha, ends

    def save(self) -> dict[str, Floats]:
        """All that `restore` needs to go on bit for bit.

        `gamma` numbers the vertices of Γ in order, and `states` has two rows for each pair, and then the cost's memory.
        """
        gamma, *arrays = self._worker.call("save")
        names = self._names + _ENDS
        return dict(zip(names, arrays, strict=False)) | {"gamma": gamma, "states": np.array(arrays[len(names) :])}

    def restore(self, saved: dict[str, Floats]) -> None:
        arrays = (saved[name] for name in _ENDS + self._names)
        self._boundary = self._worker.call("restore", *arrays, *saved["states"])

    def triangles(self) -> Ints:
        return self._worker.call("triangles")[0].astype(int).reshape(-1, self._corners)

    def close(self) -> None:
        self._worker.close()

    def _ask(self, request: str, *numbers: float) -> list[float]:
        return self._answer(request, *numbers)[0].tolist()

    def _answer(self, request: str, *numbers: float) -> list[Floats]:
        accepted, self._accepted = self._accepted, False
        return self._worker.call(request, (accepted, *numbers))


class SolidKohnVogelius(KohnVogelius):
    """The worker for a solid. Its curve is the cavity's vertices, and its perimeter their surface's area."""

    _names = "counts", "meshed_curve", *"xyz", "alpha", "best_x", "best_y", "best_z", "best_alpha"
    _corners = 4

    def connect(self, outer_triangles: Ints, inner_triangles: Ints) -> None:
        """Sends both surfaces' triangles, which must precede any meshing."""
        self._worker.call("faces", outer_triangles, inner_triangles)
