"""Features that fall between the samples of a large grid."""

import numpy as np
import pytest

import qafe2
from qafe2 import Cell, CellFamily
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.encodings.amplitude import Amplitude
from qafe2.circuits.encodings.boxes import find_boxes
from qafe2.circuits.encodings.multiplier import walsh_multiplier
from qafe2.homogenisation.plan import make_plan
from qafe2.homogenisation.request import read_request
from qafe2_backends import BuiltinBackend
from tests.mechanics import paper_cell

SIDE = 2**20
HUGE = (SIDE, SIDE)


def cuts(medium):
    return [list(labeller.breaks) for labeller in find_boxes(medium)[0]]


@pytest.mark.parametrize("side", [4096, 2**30])
def test_a_thin_named_layer_has_its_contrast_cut_and_share(side):
    cell = qafe2.laminate((side, side), (1, 1e-3), fraction=2 / side)
    medium = Medium(cell)
    assert (medium.contrast, cuts(medium)) == (1000, [[side - 2], []])
    assert medium.harmonic_mean == pytest.approx(1 / (1 + 999 * 2 / side), rel=1e-12)
    assert medium.warnings == ()


@pytest.mark.parametrize(
    ("shape", "pixels", "contrast"),
    [(qafe2.disc, 1.5, 1), (qafe2.disc, 1.6, 10), (qafe2.square, 0.2, 1), (qafe2.square, 1, 10)],
)
def test_a_named_inclusion_counts_only_if_it_covers_a_pixel(shape, pixels, contrast):
    cell = shape(HUGE, fraction=pixels / SIDE**2)
    medium = Medium(cell)
    assert (medium.contrast, medium.warnings) == (contrast, ())
    assert contrast > 1 or "a fraction of 0 in place of" in cell.notes[0]


def test_a_small_disc_in_a_formula_is_found_pixel_for_pixel():
    cell = Cell("0.001 if hypot(x0-.3004, x1-.3004) < 0.0003 else 1", (4096, 4096))
    soft = np.count_nonzero(cell.at(*np.ix_(range(1200, 1260), range(1200, 1260))) < 1)
    assert Medium(cell).shares[0] * cell.points == soft > 0
    found = qafe2.estimate(cell, steps=2)
    assert (found.budget.contrast, found.warnings) == (1000, ())


def test_thin_layers_of_any_modulus_get_their_cuts():
    layers = f"4 if x0 == 314159/{SIDE} else 1 if 700001 <= x1*{SIDE} < 700003 else 10"
    medium = Medium(Cell(f"1 if x0 < 0.125 else {layers}", HUGE))
    assert cuts(medium) == [[SIDE // 8, 314159, 314160], [700001, 700003]]
    assert medium.warnings == ()


def test_a_narrow_dip_sets_the_contrast_and_warns_of_its_cost():
    cell = Cell("1 - 0.99 * exp(-((x0 - .3004)^2 + (x1 - .7003)^2) / 1e-10)", HUGE)
    medium = Medium(cell)
    assert medium.contrast == pytest.approx(1 / cell.at(314992, 734318), rel=0.01)
    assert "too narrow" in medium.warnings[0]


def test_a_thin_layer_between_the_extremes_of_a_smooth_cell_warns():
    cell = Cell("2 if abs(x1 - .3004) < 1e-6 else 2 + sin(2*pi*x0)", HUGE)
    assert "The modulus is 2 at" in Medium(cell).warnings[0]


def test_a_bad_modulus_between_the_samples_is_refused():
    with pytest.raises(qafe2.InputError, match=r"or 0 for a void; got -1 at x0 = 0\.3004"):
        qafe2.estimate(Cell("-1 if abs(x0 - .3004) < 1e-7 else 2 + x1", (2**24, 2**24)))


def test_smooth_formulas_are_proved():
    repeated = Cell("3 + sin(2*pi*x0) * cos(2*pi*x1) + x0 * (1 - x0)", HUGE)
    for cell in (paper_cell(*HUGE), repeated):
        assert Medium(cell).warnings == ()


def test_a_formula_that_cannot_be_bounded_warns():
    cell = Cell("2 + x0 + 1e6 * (x1 - x1)", HUGE)
    assert "could not bound the formula" in Medium(cell).warnings[0]


def test_a_python_function_on_a_huge_grid_warns():
    cell = Cell(lambda x: np.where(x < 0.5, 1, 10), 2**30)
    assert "a Python function cannot be bounded" in qafe2.estimate(cell).as_dict()["warnings"][0]
    with pytest.warns(qafe2.AccuracyWarning, match="judged from samples"):
        qafe2.build(cell)


def test_a_python_function_is_compared_with_its_boxes_beside_their_cuts():
    def modulus(x0, x1):  # a sliver along the interface, in rows that no sample is on
        sliver = (x0 == 0.5) & (np.abs(x1 - 0.3003) < 3e-4)
        return np.where((x0 < 0.5) | sliver, 1, 10)

    rows = [int(np.ceil(0.3 * SIDE)), int(np.ceil(0.3006 * SIDE))]
    assert cuts(Medium(Cell(modulus, HUGE))) == [[SIDE // 2, SIDE // 2 + 1], rows]


def test_a_polynomial_that_ignores_a_thin_layer_warns():
    cell = Cell("2 if abs(x0 - .3004) < 1e-7 else 1", 2**24)
    assert "fitted modulus" in qafe2.estimate(cell, scheme="paper", steps=1, degree=2).warnings[0]


def one_soft_point(side):
    return Cell(lambda x: np.where(x * side == 629145, 0.25, 1.0), side)


def test_solve_sees_every_point_of_a_grid_that_estimate_samples(monkeypatch):
    class PlannedError(Exception):
        pass

    class Stop(BuiltinBackend):
        def run(self, circuit, **options):
            raise PlannedError(circuit)

    monkeypatch.setattr("qafe2_backends.simulators.memory.machine_memory", lambda: 2**36)
    with pytest.raises(PlannedError) as stopped:
        qafe2.solve(one_soft_point(2**23), 1.0, backend=Stop())
    formula = Cell(f"0.25 if x0 * {2**23} == 629145 else 1", 2**23)
    assert stopped.value.args[0] == qafe2.build(formula, 1.0).circuit


def test_a_family_holds_every_point_of_its_cells():
    family = CellFamily.from_cells([one_soft_point(2**21)])
    assert make_plan(read_request(family, 1.0)).scheme.budget.contrast == 4


def test_a_series_is_checked_at_every_point_where_that_is_affordable():
    cell = Cell(lambda x: np.where(x * 2**21 == 629145, 2.0, 2 + np.sin(2 * np.pi * x)), 2**21)
    rotation = walsh_multiplier(Medium(cell), Amplitude(np.zeros(1), np.array([4.0])), 1e-2)
    assert np.abs(rotation.rotation.angles() - 2 * np.arccos(cell.values / 4)).max() <= 1e-2
