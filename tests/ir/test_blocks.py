import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval, polyval2d
from numpy.testing import assert_allclose

from qafe2_backends import simulate
from qafe2_ir import BlockEncoding, Circuit, Conjugate, blocks, gates, lcu
from qafe2_ir.arrays.chunked import apply_2x2
from tests.circuits import FORMS, in_form, random_state, unitary
from tests.example_blocks import example_blocks


def emitted(block):
    return unitary(block, actions=False)


def emitted_angles(rotation):
    """exp(iθ/2) for every index, from the gates."""
    size = 2**rotation.index_bits
    state = simulate(rotation, np.r_[np.ones(size), np.zeros(size)], actions=False).vector()
    return state[:size] + 1j * state[size:]


def encoded(encoding):
    matrix = unitary(encoding.postselected(), actions=False)
    start = sum(
        (np.arange(2 ** len(encoding.system)) >> i & 1) << q for i, q in enumerate(encoding.system)
    )
    accepted = sum(
        bit << qubit for qubit, bit in zip(encoding.ancillas, encoding.accept, strict=True)
    )
    return encoding.scale * matrix[np.ix_(start + accepted, start)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", example_blocks())
def test_each_action_is_that_of_the_emitted_gates(name, form):
    circuit = in_form(example_blocks()[name], form)
    state = random_state(circuit.width)
    fast, slow = (simulate(circuit, state, actions=on).vector() for on in (True, False))
    assert_allclose(fast, slow, atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_qft_is_the_dft(size):
    k = np.arange(2**size)
    expected = np.exp(2j * np.pi * np.outer(k, k) / len(k)) / np.sqrt(len(k))
    assert_allclose(emitted(blocks.QFT(size)), expected, atol=1e-13)


@given(st.integers(0, 5), st.integers(0, 1000), st.booleans(), st.floats(0, 0.9))
def test_state_preparation_keeps_the_phase(size, seed, real, sparsity):
    state = random_state(size, seed).real if real else random_state(size, seed)
    state[1:] *= np.random.default_rng(seed).random(len(state) - 1) >= sparsity
    prepared = simulate(blocks.StatePreparation(state), actions=False).vector()
    assert_allclose(prepared, state / np.linalg.norm(state), atol=1e-13)


@given(st.integers(1, 300))
def test_uniform_superposition(count):
    state = simulate(blocks.UniformSuperposition(count), actions=False).vector()
    assert_allclose(state, (np.arange(len(state)) < count) / np.sqrt(count), atol=1e-14)


@given(st.lists(st.floats(-7, 7), min_size=16, max_size=16))
def test_multiplexed_rotation(angles):
    found = emitted_angles(blocks.MultiplexedRotation.from_table(angles))
    assert_allclose(found, np.exp(0.5j * np.array(angles)), atol=1e-13)


def test_polynomial_rotation_has_only_low_weight_terms():
    c = np.random.default_rng(0).normal(size=(4, 3))
    rotation = blocks.PolynomialRotation((5, 3), (3, 2), tuple(c.ravel()))
    v, u = np.meshgrid(np.linspace(-1, 1, 8), np.linspace(-1, 1, 32), indexing="ij")
    assert_allclose(emitted_angles(rotation), np.exp(0.5j * polyval2d(u, v, c)).ravel(), atol=1e-13)
    assert len(rotation.series) == (1 + 5 + 10 + 10) * (1 + 3 + 3)


def test_a_fit_is_the_least_squares_one():
    k = np.arange(64)
    rotation = blocks.PolynomialRotation.fit(lambda k: np.sin(k / 7), (6,), (5,))
    assert_allclose(
        rotation.angles(), np.polynomial.Polynomial.fit(k, np.sin(k / 7), 5)(k), atol=1e-12
    )


def test_the_extended_domain_is_the_circuit_of_appendix_a():
    relabelled = np.array([0, 1, 2, 3, -4, -3, -2, -1.0])
    rotation = blocks.ExtendedPolynomialRotation.fit(lambda k: relabelled[k], (3,), (5,))
    points = np.array([0, 1, 2, 3, 12, 13, 14, 15]) * 2 / 15 - 1
    coefficients = np.polynomial.polynomial.polyfit(points, relabelled, 5)
    assert_allclose(rotation.angles(), polyval(points, coefficients), atol=1e-11)
    wide = blocks.PolynomialRotation((4,), (5,), tuple(coefficients)).on(0, 1, 2, 4, 3)
    literal = Circuit("literal", {"q": 4}, Conjugate(gates.cx(2, 4), wide), scratch=1)
    assert_allclose(emitted(rotation), emitted(literal), atol=1e-11)


@given(st.integers(0, 15), st.integers(0, 15), st.sampled_from(["fan", "gray"]))
def test_exchange(first, second, method):
    order = np.arange(16)
    order[[first, second]] = second, first
    state = random_state(4)
    result = simulate(blocks.Exchange(4, first, second, method), state, actions=False)
    assert_allclose(result.vector(), state[order], atol=1e-15)


@given(st.permutations(range(8)))
def test_permutation(images):
    assert_allclose(emitted(blocks.Permutation(tuple(images))), np.eye(8)[:, images], atol=1e-15)


@given(st.sets(st.integers(1, 63), max_size=4), st.integers(0, 100))
def test_interval_labels(breaks, seed):
    breaks = sorted(breaks)
    labels = np.random.default_rng(seed).integers(4, size=len(breaks) + 1)
    labeller = blocks.IntervalLabeller(6, tuple(breaks), tuple(labels))
    start = np.arange(2**labeller.width) < 64
    reached = np.flatnonzero(simulate(labeller, start.astype(float)).vector())
    k = np.arange(64)
    assert set(reached) == set(k + 64 * labels[np.searchsorted(breaks, k, "right")])


def test_products_and_sums_carry_their_scale():
    angles = np.array([0.3, 1.0, 2.0, -0.7])
    rotation = blocks.MultiplexedRotation.from_table(angles)
    sines = BlockEncoding(rotation, 3.0, ancillas=2, accept=1)
    cosines = BlockEncoding(rotation, 0.5, ancillas=2)
    fourier = BlockEncoding(blocks.QFT(2))
    combined = lcu([2, -1j, 0.25], [sines @ fourier, cosines, fourier.block]) @ sines
    s, c = np.diag(3 * np.sin(angles / 2)), np.diag(0.5 * np.cos(angles / 2))
    f = emitted(fourier.block)
    assert combined.scale == pytest.approx((6 + 0.5 + 0.25) * 3)
    assert_allclose(encoded(combined), (2 * s @ f - 1j * c + 0.25 * f) @ s, atol=1e-12)


@pytest.mark.parametrize("rounds", [0, 1, 4])
def test_amplification_turns_the_accepted_part_and_keeps_its_phase(rounds):
    rotation = blocks.MultiplexedRotation.from_table([0.1, 0.3, -0.2, 0.25])
    start = BlockEncoding(blocks.StatePreparation(random_state(2)))
    encoding = BlockEncoding(rotation, ancillas=2, accept=1) @ start
    before = simulate(encoding.postselected()).vector()
    block = blocks.AmplitudeAmplification(encoding, rounds)
    after = simulate(BlockEncoding(block, 1, encoding.ancillas, encoding.accept).postselected())
    size = np.linalg.norm(before)
    assert_allclose(
        after.vector(), before / size * np.sin((2 * rounds + 1) * np.arcsin(size)), atol=1e-12
    )


@pytest.mark.parametrize("shape", [(), (5,), (3, 20_000), (2,) * 15, (700, 3, 8)])
def test_mixing_in_pieces_equals_mixing_at_once(shape):
    zero, one, table = np.random.default_rng(0).normal(size=(3, *shape, 1)) + 0j
    expected = 2j * zero + table[..., :1] * one, 3 * zero - one
    apply_2x2(zero, one, 2j, table, 3, -1)
    np.testing.assert_allclose((zero, one), expected)
