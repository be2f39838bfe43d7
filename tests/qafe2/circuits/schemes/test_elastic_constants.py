"""The constants of an anisotropic solid, against its compliance."""

import numpy as np
import pytest

import qafe2
from qafe2 import Cell
from tests.elastic import anisotropic

STIFFNESS = anisotropic(6, seed=0)
COMPLIANCE = np.linalg.inv(STIFFNESS)


def test_a_sheet_of_any_solid_has_its_compliance_in_the_plane():
    found = qafe2.solve(Cell({"stiffness": STIFFNESS}, (2, 2), physics="plane-stress"))
    plane = np.ix_([0, 1, 5], [0, 1, 5])
    np.testing.assert_allclose(np.linalg.inv(found.stiffness), COMPLIANCE[plane], atol=1e-3)
    constants = found.engineering_constants
    assert constants["nu12"] == pytest.approx(-COMPLIANCE[1, 0] / COMPLIANCE[0, 0], rel=0.01)
    assert constants["nu21"] == pytest.approx(-COMPLIANCE[0, 1] / COMPLIANCE[1, 1], rel=0.01)
