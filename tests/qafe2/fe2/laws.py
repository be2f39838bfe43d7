"""Nonlinear classical materials, in which each stress component follows its own strain."""

import numpy as np

from qafe2.fe2 import Response


class Pointwise:
    """A stress and its slope as functions of the strain, with any further parts of a response."""

    def __init__(self, stress, slope, **further):
        self.stress, self.slope, self.further = stress, slope, further

    def respond(self, strain, positions):
        tangent = np.eye(strain.shape[1]) * self.slope(strain)[:, :, None]
        further = {name: part(strain) for name, part in self.further.items()}
        return Response(self.stress(strain), tangent, **further)


def cubic(**further):
    """σ = γ + γ³, which carries a stress of 2 at a strain of 1 and then stores 3/4."""
    return Pointwise(lambda g: g + g**3, lambda g: 1 + 3 * g**2, **further)
