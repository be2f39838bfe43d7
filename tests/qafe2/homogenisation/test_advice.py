"""Errors and warnings advise only what is not in use yet, and what the cell would take."""

import numpy as np
import pytest

import qafe2
from qafe2 import Cell, ComputationError, InputError, estimate, solve
from qafe2.circuits import green
from qafe2.circuits.schemes.moments import convergence
from qafe2_backends.simulators import memory
from qafe2_ir.walsh import SeriesTooLargeError

SOFT = {"modulus": 1, "secant": "1 / sqrt(1 + g^2)"}
LAYERS, HOLE = qafe2.laminate(4), qafe2.disc((8, 8), (1, "void"))
NONLINEAR = qafe2.square((4, 4), (SOFT, 5))

PLASTIC = Cell({"young": 1, "poisson": 0.3, "yield": 1}, (2, 2), physics="plane-strain")


def nonlinear(other, **options):
    return qafe2.square((4, 4), (SOFT, other), **options)


@pytest.mark.parametrize(
    ("call", "said", "unsaid"),
    [
        (lambda: solve(Cell([1, 1e9])), '"void", with scheme = "moments"', "setting"),
        (lambda: solve(Cell([1, 1e9]), scheme="moments"), '"void"', "scheme ="),
        (lambda: solve(Cell([1, 1e9]), scheme="fixed-point"), "closer", "use the walk"),
        (lambda: solve(LAYERS, contrast=1e9), "lower the setting contrast", "void"),
        (lambda: solve(LAYERS, contrast=1e13), "lower the setting contrast", "void"),
        (lambda: estimate(nonlinear(1e9)), "closer", "void"),
        (lambda: solve(nonlinear(1e6), [1, 0]), "even at rest", "units"),
        (lambda: solve(nonlinear(0), [1, 0]), "rotated", "moments"),
        (lambda: solve(nonlinear(0, discretisation="rotated"), [1, 0]), "linear phase", "rotated"),
        (lambda: solve(NONLINEAR, [1, 0], rounds=2), "neither rounds", "needs shots"),
        (lambda: qafe2.compare_schemes(qafe2.Problem(NONLINEAR)), "only the walk", "Use solve"),
        (lambda: qafe2.build(PLASTIC), "leave out yield", "leave secant"),
        (lambda: solve(LAYERS, max_qubits=2), "coarser grid", "the walk scheme"),
        (lambda: solve(LAYERS, max_qubits=2, scheme="fixed-point"), "the walk scheme", "crop"),
        (lambda: Cell("1 + x0", (2**13, 2**13)).values, "coarser grid", "rop"),
        (lambda: Cell(np.broadcast_to(1.0, (2**13, 2**13))), "Crop", "coarser"),
        (lambda: Cell.from_phases([0, 1, 2], {0: 1}), "Give each label", "threshold"),
        (lambda: Cell({"young": 1, "poisson": -2}, (2, 2), physics="plane-strain"), "-1", "0.49"),
        (lambda: Cell({"young": 1}, (2, 2), physics="plane-stress"), "keys", "secant"),
    ],
)
def test_errors(call, said, unsaid):
    with pytest.raises((InputError, ComputationError), match=said) as raised:
        call()
    assert unsaid not in str(raised.value)


@pytest.mark.parametrize(
    ("cell", "options", "ending"),
    [
        (HOLE, {"steps": 1}, "Take more steps, or leave steps out."),
        (HOLE, {"steps": 1, "shots": 10**12}, "Take more steps."),
        (LAYERS, {"scheme": "moments", "steps": 1, "shots": 10}, "Take more shots."),
        (LAYERS, {"scheme": "moments", "steps": 2, "shots": 10}, "more shots or fewer steps."),
        (NONLINEAR, {"strain": [3, 0], "shots": 200, "patches": 1}, "Take more shots."),
    ],
)
def test_warnings(cell, options, ending):
    assert any(warning.endswith(ending) for warning in solve(cell, seed=0, **options).warnings)


@pytest.mark.parametrize("stretch", [1, 100])
def test_slow_steps_are_blamed_on_the_voxels_only_if_they_are_stretched(monkeypatch, stretch):
    monkeypatch.setattr(convergence, "_MOST_VOID_STEPS", 2)
    (warning,) = solve(Cell(HOLE.values, size=(stretch, 1))).warnings
    assert "Give steps above 2" in warning
    assert ("check size" in warning) == (stretch == 100)


@pytest.mark.parametrize(
    ("cell", "options", "remedy"),
    [
        (qafe2.square((4, 4)), {}, "a coarser grid or a larger tolerance"),
        (qafe2.square((4, 4)), {"encoding": "table"}, 'encoding "walsh" or a coarser grid'),
        (NONLINEAR, {}, "a coarser grid"),
    ],
)
def test_a_series_that_is_too_long(monkeypatch, cell, options, remedy):
    def refuse(*_):
        raise SeriesTooLargeError

    monkeypatch.setattr(green, "_reflection", refuse)
    with pytest.raises(InputError, match=f"Use {remedy}$"):
        solve(cell, [1, 0], **options)


@pytest.mark.parametrize(
    ("cell", "scheme", "remedy"),
    [
        (qafe2.square((8, 8)), "moments", "a coarser grid of 4×4,"),
        (qafe2.square((8, 8)).sampled(), "moments", ".* or a crop of the image to 4×4,"),
    ],
)
def test_a_state_that_is_too_large(monkeypatch, cell, scheme, remedy):
    enough = qafe2.estimate(cell, scheme=scheme).plan.scheme.memory_needed((4, 4))
    monkeypatch.setattr(memory, "machine_memory", lambda: enough)
    with pytest.raises(InputError, match=f"needs about .*iB .* use {remedy}"):
        solve(cell, scheme=scheme)
