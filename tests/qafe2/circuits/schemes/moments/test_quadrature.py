"""Gauss quadrature with a growing factor, against spectra whose resolvent is known."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander

import qafe2
from qafe2.circuits.schemes.moments import quadrature
from qafe2.circuits.schemes.moments.cholesky import GrowingCholesky

SPREADS = np.array([-0.99, 0.9])


def spectrum(points, steps):
    """The moments of three loads on so many eigenvalues, and the exact effective values."""
    random = np.random.default_rng(0)
    nodes = random.uniform(-1, 1, points)
    loads = np.linalg.qr(random.normal(size=(points, 3)))[0]
    moments = np.einsum("xk,xa,xb->kab", chebvander(nodes, 2 * steps + 1), loads, loads)
    resolvents = np.einsum("rx,xa,xb->rab", 1 / (1 + np.outer(SPREADS, nodes)), loads, loads)
    return moments, np.linalg.inv(resolvents)


@pytest.mark.parametrize(("bound", "side"), [(quadrature.gauss, 1), (quadrature.lobatto, -1)])
@pytest.mark.parametrize("points", [20, 400], ids=["exhausted early", "never exhausted"])
def test_a_growing_factor_gives_the_bounds_of_a_fresh_solve(bound, side, points):
    (moments, exact), factor = spectrum(points, 90), GrowingCholesky()
    for steps in (0, 1, 2, 3, 7, 8, 4, 30, 31, 40, 0, 12, 90):
        known = moments[: 2 * steps + 2]
        found = bound(known, SPREADS, factor)
        assert found == pytest.approx(bound(known, SPREADS), abs=1e-9)
        assert np.linalg.eigvalsh(side * (found - exact)).min() > -1e-11
    assert found == pytest.approx(exact, abs=1e-8)


def test_the_upper_bound_is_the_energy_of_the_trial_fields():
    moments, _ = spectrum(50, 4)
    energy = quadrature.energy_of(quadrature.trial_fields(moments, SPREADS), moments, SPREADS)
    assert quadrature.gauss(moments, SPREADS) == pytest.approx(energy, abs=1e-13)


def test_coarsely_rounded_moments_raise_the_ridge():
    moments, exact = spectrum(20, 30)
    found = quadrature.gauss(moments.round(8), SPREADS, GrowingCholesky())
    assert found == pytest.approx(exact, abs=1e-4)


def test_a_run_builds_each_row_only_a_few_times(monkeypatch):
    built, energies = [], quadrature._energies

    def counted(*arguments):
        built.append((rows := energies(*arguments)).size)
        return rows

    monkeypatch.setattr(quadrature, "_energies", counted)
    porous = np.random.default_rng(0).random((16, 16)) < 0.55
    steps = qafe2.solve(qafe2.Cell(porous), tolerance=1e-6).steps
    assert steps > 40
    assert sum(built) < 8 * (2 * steps) ** 2
