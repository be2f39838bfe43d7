"""Division in OpenQASM 3: integers round towards zero, and real numbers do not round."""

import numpy as np
import pytest

from qafe2_backends import from_qasm
from tests.circuits import unitary


@pytest.mark.parametrize(
    ("kind", "left", "right", "quotient"),
    [
        ("int", 7, 2, 3),
        ("int", -7, 2, -3),
        ("int", 7, -2, -3),
        ("int", -7, -2, 3),
        ("float", -7.0, 2.0, -3.5),
    ],
)
def test_a_quotient_as_an_angle(kind, left, right, quotient):
    circuit = from_qasm(
        f'OPENQASM 3; include "stdgates.inc"; qubit q; const {kind} a = {left}; '
        f"const {kind} b = {right}; const float quotient = a / b; p(quotient) q;"
    )
    np.testing.assert_allclose(unitary(circuit), np.diag([1, np.exp(1j * quotient)]), atol=1e-12)
