"""The quantum material inside a finite element code of your own: a graded bar, pulled at its end.

The code below knows nothing of cells or circuits. It asks for stresses and tangents.
"""

import numpy as np

from qafe2.cells import CellFamily
from qafe2.fe2 import QuantumMaterial

ELEMENTS, TRACTION = 16, 0.01


def laminates(positions):
    """Two equal layers, with moduli 1 and 1 + 3 X."""
    stiff = 1 + 3 * positions[:, 0]
    return CellFamily([0, 0, 1, 1], np.column_stack([np.ones_like(stiff), stiff]))


material = QuantumMaterial(laminates, tolerance=1e-6)

# Linear elements on [0, 1], one quadrature point in each. The node at 0 is fixed and left out.
length = 1 / ELEMENTS
positions = (np.arange(ELEMENTS)[:, None] + 0.5) * length
gradient = (np.eye(ELEMENTS) - np.eye(ELEMENTS, k=-1)) / length
force = TRACTION * np.eye(ELEMENTS)[-1]

displacement = np.zeros(ELEMENTS)
for _ in range(10):
    response = material.respond((gradient @ displacement)[:, None], positions)
    residual = force - length * gradient.T @ response.stress[:, 0]
    if np.linalg.norm(residual) < 1e-9 * TRACTION:
        break
    stiffness = length * gradient.T @ (response.tangent[:, 0] * gradient)
    displacement += np.linalg.solve(stiffness, residual)

exact = TRACTION * (1 + np.log(4) / 3) / 2
print(f"end displacement {displacement[-1]:.6f}, closed form {exact:.6f}")
print(f"{material.members_run} cell problems in {material.circuits_run} circuits")
