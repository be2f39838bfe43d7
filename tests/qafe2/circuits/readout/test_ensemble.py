import numpy as np
import pytest

import qafe2
from qafe2 import Cell, CellFamily
from tests.counting import assert_counts_match
from tests.mechanics import paper_cell, random_cell, relative

SCHEMES = ["walk", "fixed-point", "paper"]


def awkward_strains(members, dimension):
    random = np.random.default_rng(members)
    strains = random.normal(size=(members, dimension)) * 10.0 ** random.integers(
        -12, 6, (members, 1)
    )
    strains[1:2] = 0
    return strains


def assert_same(found, alone):
    assert np.linalg.norm(found - alone) <= 1e-10 * np.linalg.norm(alone)


@pytest.mark.parametrize(("grid", "members"), [((8,), 2), ((8,), 5), ((8, 4), 5), ((8, 4), 64)])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_member_equals_its_own_run(scheme, grid, members):
    cell, strains = random_cell(grid, 4), awkward_strains(members, len(grid))
    together = qafe2.solve(cell, strains, scheme=scheme, steps=3)
    for member in range(members) if members < 8 else (0, 1, 21, 42, 63):
        alone = qafe2.solve(cell, strains[member], scheme=scheme, steps=3)
        assert_same(together.stress[member], alone.stress[0])
    assert_same(together.fields.strain[-1], alone.fields.strain[0])


def families():
    random = np.random.default_rng(0)
    two, three = (random.integers(phases, size=(8, 4)) for phases in (2, 3))
    boxes = (np.arange(32)[:, None] < 11) * (np.arange(16) > 4)
    smooth = [random_cell((8, 4), 2 + seed, seed, "smooth") for seed in range(3)]
    return {
        "stiff inclusions": CellFamily(two, [[1, 2], [1, 5], [3, 3], [1e6, 7e6], [2, 2.5]]),
        "either phase stiff": CellFamily(two, [[1, 2], [5, 1], [1, 4]]),
        "three phases": CellFamily(three, random.uniform(1, 6, (17, 3))),
        "boxes": CellFamily(boxes, [[1, 2], [5, 1], [1, 4]]),
        "unrelated": CellFamily.from_cells([*smooth, Cell(1.0 + two), random_cell((8, 4), 6)]),
        "1D": CellFamily.from_cells([random_cell((32,), 2 + seed, seed) for seed in range(3)]),
    }


@pytest.mark.parametrize("name", families())
@pytest.mark.parametrize("scheme", SCHEMES)
def test_members_may_differ_in_material(scheme, name):
    family = families()[name]
    strains = awkward_strains(len(family), family.dimension)
    options = {"scheme": scheme, "steps": 4, "contrast": 7}
    together = qafe2.solve(family, strains, **options)
    for member, (cell, strain) in enumerate(zip(family, strains, strict=True)):
        alone = qafe2.solve(cell, strain, **options)
        assert_same(together.stress[member], alone.stress[0])
    assert_same(together.fields.stress[-1], alone.fields.stress[0])


def test_a_family_gives_each_cells_stiffness():
    cells = [qafe2.laminate((4, 4), moduli=(1, stiff)) for stiff in (2, 10, 30)]
    found = qafe2.solve(cells, tolerance=1e-6)
    for tensor, stiff in zip(found.stiffness, (2, 10, 30), strict=True):
        assert relative(tensor, np.diag([2 * stiff / (1 + stiff), (1 + stiff) / 2])) < 1e-6
    with pytest.raises(qafe2.InputError, match="3 cells need one strain, or one for each; got 2"):
        qafe2.solve(cells, np.eye(2))


@pytest.mark.parametrize("phases", [2, 4])
def test_the_cost_of_materials_adds_to_that_of_the_geometry(phases):
    random = np.random.default_rng(0)
    labels = random.integers(phases, size=(32, 32))

    def cnots(members):
        family = CellFamily(labels, random.uniform(1, 5, (members, phases)))
        return qafe2.estimate(family, [1, 0], steps=2, contrast=5).resources.cnot

    # Two steps, each with a controlled table over phase and member; three signal rotations.
    assert cnots(128) - cnots(64) <= 64 * (2 * 2 * phases + 3)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("grid", [(4,), (4, 4)])
def test_each_further_strain_costs_at_most_four_cnots(scheme, grid):
    def cnots(members):
        strains = np.random.default_rng(0).normal(size=(members, len(grid)))
        return qafe2.estimate(paper_cell(*grid), strains, scheme=scheme, steps=2).resources.cnot

    one = cnots(1)
    for members in (2, 3, 5, 7, 129, 2**16):
        assert cnots(members) - one <= 4 * (members - 1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", ["either phase stiff", "boxes", "1D"])
def test_whole_solvers_are_counted_exactly(scheme, name):
    assert_counts_match(qafe2.build(families()[name], scheme=scheme, steps=2).circuit)
