"""Classical materials, which judge the quantum one and test the macroscale code alone."""

import numpy as np

from qafe2.cells import CellFamily
from qafe2.classical import effective_stiffness
from qafe2.fe2 import Response


class Linear:
    """σ = scale(X) · stiffness · γ."""

    def __init__(self, stiffness=1.0, scale=lambda *position: 1.0):
        self.stiffness, self.scale = stiffness, scale

    def respond(self, strain, positions):
        count, dimension = strain.shape
        matrix = (
            self.stiffness * np.eye(dimension) if np.isscalar(self.stiffness) else self.stiffness
        )
        tangent = np.broadcast_to(self.scale(*positions.T), count)[:, None, None] * matrix
        return Response(np.einsum("mij,mj->mi", tangent, strain), tangent)


class Elastic(Linear):
    """Hooke's law, from the compliance of an isotropic solid."""

    def __init__(self, physics="elasticity", young=2.0, poisson=0.25):
        compliance = np.diag(np.repeat([1, 2], 3) * (1 + poisson))
        compliance[:3, :3] -= poisson
        plane = np.ix_([0, 1, 5], [0, 1, 5])
        stiffness = np.linalg.inv(compliance[plane] if physics == "plane-stress" else compliance)
        super().__init__(young * (stiffness[plane] if physics == "plane-strain" else stiffness))
        self.physics = physics


class Homogenised:
    """Each point's cell, solved by the classical FFT solver."""

    def __init__(self, cells):
        self.cells, self.tangent = cells, None

    def respond(self, strain, positions):
        if self.tangent is None:
            self.tangent = effective_stiffness(self.cells(positions))
        return Response(np.einsum("mij,mj->mi", self.tangent, strain), self.tangent)


def graded_cells(positions):
    """A 4×4 cell with no symmetry, whose inclusion stiffens along both axes."""
    labels = [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    inclusion = 1.5 + positions @ [1.0, np.sqrt(2)]
    return CellFamily(labels, np.column_stack([np.ones(len(positions)), inclusion]))
