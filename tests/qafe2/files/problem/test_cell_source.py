import numpy as np
import pytest

from qafe2.cells import Cell, square
from qafe2.files.problem.cell_source import read_cell_source
from qafe2.files.problem.schema import CellTable
from qafe2_ir import InputError

POSITIONS = [[0, 1], [2, 3], [4, 0.5]]


def source(**keys):
    return read_cell_source(CellTable(grid=[4, 8], **keys), ".", ("X0", "X1"))


@pytest.mark.parametrize(
    ("keys", "graded", "expected"),
    [
        ({"modulus": "1 + x0"}, False, lambda a, b: Cell("1 + x0", (4, 8))),
        ({"modulus": "X1 + X0*x1"}, True, lambda a, b: Cell(f"{b} + {a}*x1", (4, 8))),
        ({"shape": "square"}, False, lambda a, b: square((4, 8))),
        (
            {"shape": "square", "phases": [2, "1 + X0"]},
            True,
            lambda a, b: square((4, 8), (2, 1 + a)),
        ),
    ],
)
def test_each_member_is_the_cell_at_its_position(keys, graded, expected):
    found = source(**keys)
    assert isinstance(found, Cell) != graded
    members = [
        cell.values for cell in (found.family(POSITIONS) if graded else [found] * len(POSITIONS))
    ]
    np.testing.assert_array_equal(members, [expected(*at).values for at in POSITIONS])


@pytest.mark.parametrize(
    "keys", [{"modulus": "3 - X0"}, {"shape": "disc", "phases": [1, "3 - X0"]}]
)
def test_a_bad_modulus_names_the_macroscale_position(keys):
    with pytest.raises(InputError, match=r"(?=.*got -1).*X0 = 4, X1 = 0\.5"):
        source(**keys).family(POSITIONS)


def test_elastic_constants_may_be_graded():
    phases = [{"young": "1 + X0", "poisson": 0.0}, "void"]
    family = source(shape="square", physics="plane-stress", phases=phases).family(POSITIONS)
    expected = np.multiply.outer(1 + np.array(POSITIONS)[:, 0], np.diag([1, 1, 0.5]))
    np.testing.assert_allclose(
        family.moduli, np.stack([expected, 0 * expected], axis=1), atol=1e-14
    )


def test_inclusions_come_from_a_list_or_a_file(tmp_path):
    (tmp_path / "discs.csv").write_text("r,x,y\n0.2,0.3,0.9\n")
    tables = (
        CellTable(grid=[8, 8], inclusions=given) for given in ([[0.3, 0.9, 0.2]], "discs.csv")
    )
    listed, read = (read_cell_source(table, tmp_path).values for table in tables)
    assert (listed == read).all()
    assert (listed[2, 0], listed[2, 7], listed[7, 2]) == (10, 10, 1)
