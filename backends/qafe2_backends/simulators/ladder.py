"""Amplitude estimation: a ladder of amplified circuits, and the posterior that their hits give.

If a circuit is accepted with amplitude sin θ, then after k rounds of amplification it is accepted
with probability sin²((2k + 1)θ). Deep circuits fix θ finely within a fringe, and shallow circuits
say which fringe. Suzuki et al., arXiv:1904.10246.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.simulators.backend import MAX_SHOTS, Backend, BuiltinBackend
from qafe2_ir import BlockEncoding, InputError
from qafe2_ir.blocks import AmplitudeAmplification
from qafe2_ir.checks import finite, whole
from qafe2_ir.typing import FloatArray, IntArray

# Many depths with few shots each rule out wrong fringes soonest. Fewer shots than these would
# lower the mean error a little, but let wrong fringes through near θ = π/4.
_GROWTH, _RUNGS_PER_SHOT = 1.1, 12
_PLAIN_SHOTS = 12  # more with no amplification: a short ladder has little else to pick its fringe
_EXCESS = 1.2  # of the root mean square error over the Cramér–Rao bound, with so few shots
_LEAST_ERROR = 1e-150  # the Fisher information must fit in a float
_FINEST_CELL = 1e-15  # radians; a float resolves an angle no better
_MOST_WEIGHED = 1e12  # shots of one rung; the logarithm of a sharper likelihood is all rounding
_NEGLIGIBLE = 40.0  # a cell is dropped when its log-likelihood is this far below the best


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a ladder's hits say about θ, if every angle from 0 to π/2 was as likely beforehand.

    Attributes:
        angles: Values of θ, which leave out only those of negligible probability.
        weights: The probability of each.
    """

    angles: FloatArray
    weights: FloatArray

    def estimate(self, function: Callable[[FloatArray], FloatArray]) -> tuple[float, float]:
        """The mean and the standard deviation of a function of θ: ``np.sin`` for the amplitude."""
        values = function(self.angles)
        mean = float(self.weights @ values)
        return mean, math.sqrt(self.weights @ (values - mean) ** 2)


@dataclass(frozen=True)
class Ladder:
    """The circuits that estimate one amplitude. Each circuit is a rung.

    Attributes:
        rounds: Each rung's rounds of amplification, in increasing order.
        shots: Each rung's shots.

    Examples:
        >>> from qafe2_backends import Ladder
        >>> ladder = Ladder.for_error(1e-3)
        >>> ladder.runs, ladder.rounds[-1], ladder.shots[-1]
        (3784, 119, 1)
    """

    rounds: tuple[int, ...]
    shots: tuple[int, ...]

    def __post_init__(self) -> None:
        are_lists = isinstance(self.rounds, Sized) and isinstance(self.shots, Sized)
        if not are_lists or not 0 < len(self.rounds) == len(self.shots):
            raise InputError(
                "a ladder needs a list of rounds, and as long a list of shots; got "
                f"{self.rounds!r:.60} and {self.shots!r:.60}"
            )
        rounds = tuple(whole("a rung's rounds", count) for count in self.rounds)
        shots = tuple(whole("a rung's shots", count, 1, MAX_SHOTS) for count in self.shots)
        if list(rounds) != sorted(set(rounds)):
            raise InputError(f"a ladder's rounds must increase; got {rounds!r:.60}")
        self.__dict__.update(rounds=rounds, shots=shots)

    @classmethod
    def for_error(cls, error: float) -> Ladder:
        """A ladder that finds θ with this root mean square error, in about 3.8/``error`` runs."""
        if finite("a ladder's error", error) < _LEAST_ERROR:
            raise InputError(f"a ladder's error must be at least {_LEAST_ERROR:g}; got {error!r}")
        deepest = max(0.2 / error, 1.0)  # a little too shallow, so the search only goes up
        while (ladder := cls._geometric(deepest)).error > error:
            deepest *= max(ladder.error / error, 1.005) if deepest > 30 else 1.02
        return ladder

    @classmethod
    def _geometric(cls, deepest: float) -> Ladder:
        shots = Counter({0: _PLAIN_SHOTS if deepest >= 2 else 0})
        for rung in reversed(range(int(math.log(deepest, _GROWTH)) + 1)):
            shots[int(deepest / _GROWTH**rung / 2)] += 1 + rung // _RUNGS_PER_SHOT
        return cls(tuple(shots), tuple(shots.values()))

    @classmethod
    def doubling(cls, rounds: int, shots: int) -> Ladder:
        """The ladder of 0, 1, 2, 4, … up to ``rounds`` rounds, with ``shots`` for each rung."""
        powers = (1 << bit for bit in range(whole("rounds", rounds).bit_length()))
        rungs = tuple(sorted({0, rounds, *powers}))
        return cls(rungs, (shots,) * len(rungs))

    @property
    def runs(self) -> int:
        """How often all the shots together run the circuit or its inverse."""
        return sum(n * (2 * k + 1) for k, n in zip(self.rounds, self.shots, strict=True))

    @property
    def error(self) -> float:
        """The root mean square error to expect in θ, if no gap in the depths hides a fringe."""
        return _EXCESS / math.sqrt(4 * np.array(self.shots, float) @ self._depths**2)

    @property
    def _depths(self) -> FloatArray:
        return np.array([2 * rounds + 1 for rounds in self.rounds], float)

    def draw(self, probability: float, random: np.random.Generator) -> IntArray:
        """Each rung's hits, for a noiseless circuit that is accepted with this probability.

        A round rotates the state by 2θ in the plane of its accepted and its rejected part.
        """
        angle = math.asin(math.sqrt(min(max(probability, 0.0), 1.0)))
        return np.asarray(random.binomial(self.shots, np.sin(self._depths * angle) ** 2))

    def posterior(self, hits: ArrayLike) -> Posterior:
        """The distribution of θ, given each rung's number of accepted shots.

        The range of θ is cut into cells. Each pass weighs the cells by as many shots as their width
        resolves, shallow rungs first, and quarters the likely cells. The time therefore grows only
        with the logarithm of the depth.
        """
        shots, depths, found = np.array(self.shots, float), self._depths, np.asarray(hits, float)
        if found.shape != shots.shape or not ((found >= 0) & (found <= shots)).all():
            raise InputError(
                f"each of the {len(shots)} rungs needs its hits, from 0 to its shots; got "
                f"{hits!r:.60}"
            )
        rates, shots = found / shots, shots.clip(max=_MOST_WEIGHED)
        per_shot = 4 * depths**2  # the Fisher information
        shallower = np.r_[0, np.cumsum(shots * per_shot)]
        cells = math.pi / 2 * math.sqrt(shallower[-1])  # each one standard deviation wide
        if cells * _FINEST_CELL > 1:
            raise InputError(
                f"an angle can be estimated to {_FINEST_CELL:g} at best; this ladder's error is "
                f"{self.error:.1g}"
            )
        passes = max(int(math.log(cells / 16, 4)), 0)
        width = math.pi / 2 / (first := max(math.ceil(cells / 4**passes), 16))
        angles = width * (np.arange(first) + 0.5)
        for remaining in range(passes, -1, -1):
            weighed = np.clip((16 / width**2 - shallower[:-1]) / per_shot, 0, shots)
            used = np.count_nonzero(weighed)
            odds = np.tan(np.outer(angles, depths[:used])) ** 2
            likelihood = np.log(odds) @ (weighed * rates)[:used] - np.log1p(odds) @ weighed[:used]
            likelihood -= likelihood.max()
            if remaining:
                width /= 4
                likely = angles[likelihood > -_NEGLIGIBLE]
                angles = np.add.outer(likely, width * np.array([-1.5, -0.5, 0.5, 1.5])).ravel()
        weights = np.exp(likelihood)
        return Posterior(angles, weights / weights.sum())


def estimate_amplitude(
    encoding: BlockEncoding, ladder: Ladder, backend: Backend | None = None, seed: int | None = None
) -> Posterior:
    """Run a ladder, to find the norm sin θ of the accepted part of ``encoding`` applied to |0…0⟩.

    The built-in simulator runs the encoding once, and takes the rounds as the rotation that they
    are, so depth costs it no time. Any other backend, or one with ``actions=False``, runs each
    rung's ``AmplitudeAmplification``.

    Args:
        encoding: Its ancillas and their accepted values mark the part. Its scale is not used.
        ladder: The rounds and the shots.
        backend: By default the built-in simulator.
        seed: Makes a simulator's outcomes repeatable.

    Examples:
        >>> import numpy as np
        >>> from qafe2_backends import Ladder, estimate_amplitude
        >>> from qafe2_ir import BlockEncoding
        >>> from qafe2_ir.blocks import Hadamards
        >>> search = BlockEncoding(Hadamards(2), ancillas=[0, 1], accept=3)
        >>> posterior = estimate_amplitude(search, Ladder.for_error(1e-6), seed=0)
        >>> amplitude, error = posterior.estimate(np.sin)
        >>> round(amplitude, 5), error < 2e-6
        (0.5, True)
    """
    backend = BuiltinBackend() if backend is None else backend
    for given, kind in (encoding, BlockEncoding), (ladder, Ladder), (backend, Backend):
        if not isinstance(given, kind):
            raise InputError(f"estimate_amplitude needs a {kind.__name__}; got {given!r:.60}")
    random = np.random.default_rng(None if seed is None else whole("seed", seed))
    if isinstance(backend, BuiltinBackend) and backend.actions:
        probability = backend.run(encoding.postselected()).success_probability
        return ladder.posterior(ladder.draw(probability, random))
    blocks = (AmplitudeAmplification(encoding, rounds) for rounds in ladder.rounds)
    circuits = [
        BlockEncoding(block, 1.0, encoding.ancillas, encoding.accept).postselected()
        for block in blocks
    ]
    seeds = random.integers(2**31, size=len(circuits)).tolist()
    samples = backend.sample_many(circuits, ladder.shots, seeds)
    return ladder.posterior([part.accepted for part in samples])
