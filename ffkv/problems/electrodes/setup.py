"""What the problems of one rig share: its place in the frame, its meshes and its model."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.data.electrodes import Rig
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.electrodes import ElectrodeMesh
from ffkv.models.prism import model_of
from ffkv.problems.base import Tally, spacing
from ffkv.settings.gauss_newton import GaussNewtonSettings

USUAL_CONTACT = 0.01  # radii
_LEAST_EDGES = {False: 2, True: 4}  # on an electrode, in the coarse and the fine mesh


class Setup:
    def __init__(self, rig: Rig, settings: GaussNewtonSettings) -> None:
        if len(given := settings.noise_std or [0]) != 1:
            raise InputError(f"noise_std has {len(given)} values; electrode readings take one, in their own unit")
        self.settings, self.tally, self.frame = settings, Tally(), Frame.around(rig.outer)
        self.model = model_of(rig, self.frame)
        self.outer = OuterBoundary(self.frame.inward(rig.outer))
        self.centres, widths = rig.centres / self.frame.radius, rig.widths / self.frame.radius
        self.meshes = {
            fine: ElectrodeMesh(self.outer, self.centres, widths, spacing(settings, fine), edges)
            for fine, edges in _LEAST_EDGES.items()
        }

    def solid(self, contact: float = USUAL_CONTACT) -> Floats:
        """The resistance matrix of an ideal rig on a body without a hole."""
        return self.model.states(self.meshes[False], (), np.full(len(self.centres), contact)).resistance
