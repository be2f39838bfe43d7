import numpy as np
import pytest

import qafe2
from qafe2 import Cell
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.encodings.amplitude import Amplitude
from qafe2.circuits.encodings.multiplier import walsh_multiplier
from qafe2_backends import run_basis_states
from qafe2_ir.blocks import LookupRotation
from qafe2_passes import count_resources
from tests.mechanics import paper_cell

BOXES = "where(0.13 < x0 < 0.61 and x1 > 0.3, 10, where(x0 > 0.9, 4, 1))"


def encode(cell, tolerance=1e-3):
    amplitude = Amplitude(np.zeros(1), np.array([11.0]))
    return walsh_multiplier(Medium(cell), amplitude, tolerance)


def test_boxes_are_exact_and_far_cheaper_than_a_table():
    cell = Cell(Cell(BOXES, (256, 128)).values)
    multiplier = encode(cell)
    np.testing.assert_allclose(11 * multiplier.amplitudes(Medium(cell))[0], cell.values)
    assert count_resources(multiplier.rotation).cnot < cell.points / 50


def test_boxes_on_a_huge_grid_are_exact_beside_every_cut():
    side = 2**20
    cell = Cell(BOXES, (side, side))
    rotation = encode(cell).rotation
    assert isinstance(rotation, LookupRotation)
    near = [int(x * side) + step for x in (0.13, 0.3, 0.61, 0.9) for step in (0, 1)]
    points = [(k0, k1) for k0 in near for k1 in near]
    starts = [k0 + side * k1 for k0, k1 in points]
    results = run_basis_states(rotation, starts)
    found = [11 * result[start] for start, result in zip(starts, results, strict=True)]
    np.testing.assert_allclose(found, cell.at(*np.transpose(points)), atol=1e-10)


def test_a_smooth_formula_keeps_its_bound_and_levels_off():
    cell = paper_cell(2**14)
    error = np.abs(encode(cell).rotation.angles() - 2 * np.arccos(cell.values / 11))
    assert error.max() <= 1e-3
    assert (
        len(encode(paper_cell(2**30)).rotation.series) < 2 * len(encode(cell).rotation.series) < 400
    )


@pytest.mark.parametrize(
    ("cell", "options", "message"),
    [
        (
            Cell("1 if x0 + x1 < 0.7 else 2", (2**20, 2**20)),
            {},
            "1,099,511,627,776 points.*layers and boxes",
        ),
        (qafe2.cube((256,) * 3), {"tolerance": 1e-10}, "Green's operator.*only down to 1e-10"),
        (paper_cell(2**24), {"encoding": "table"}, '16,777,216 terms.*Use encoding "walsh"'),
        (paper_cell(2**20, 2**20), {"scheme": "paper"}, r'"polynomial".* [\d,]+ terms.*"walsh"'),
    ],
)
def test_too_many_terms_are_refused_with_the_size_and_the_remedy(cell, options, message):
    with pytest.raises(qafe2.InputError, match=message):
        qafe2.estimate(cell, **options)
