"""Cross-validating a backend by its samples, where there is no single state to compare."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qafe2_backends.hardware.noise import noisy_backend
from qafe2_backends.simulators.backend import Backend, BuiltinBackend
from qafe2_backends.simulators.memory import StateTooLargeError
from qafe2_backends.simulators.samples import Samples
from qafe2_backends.simulators.sparse import SparseBackend
from qafe2_backends.validation.comparison import Comparison
from qafe2_backends.validation.distributions import FALSE_ALARMS, largest_discrepancy
from qafe2_ir import Block, InputError

DEFAULT_SHOTS = 4096
#: Where the sparse simulator runs only as a fallback, it gives up at this many nonzero amplitudes.
FALLBACK_TERMS = 1 << 17

_REFERENCE_SHOTS = 8  # for each of a backend's, as the built-in simulators' shots cost little


class SampleComparer:
    """Compares each backend's samples of one circuit with those of a built-in simulator.

    If the circuit is too wide for those, another of ``backends`` that can sample it stands in.
    """

    def __init__(
        self, circuit: Block, backends: Sequence[Backend], shots: int, seed: int, noise: float
    ) -> None:
        self._circuit, self._backends, self._shots, self._noise = circuit, backends, shots, noise
        self._random = np.random.default_rng(seed)
        self._drawn: dict[tuple[object, ...], tuple[Samples, Samples, str]] = {}

    def compare(self, backend: Backend, optional: bool) -> Comparison:
        """Sample the circuit on ``backend``, and test the counts against the reference's.

        ``InputError`` is raised if there is no reference, or if an ``optional`` backend refuses
        the circuit. Any other failure of the backend is recorded in the result.
        """
        reference, pilot, source = self._reference_for(backend)
        started = time.perf_counter()
        try:
            found = self._sample(backend, self._shots)
            seconds = time.perf_counter() - started
            p_value, gap, description = largest_discrepancy(found, reference, pilot)
        except Exception as error:  # one SDK's crash must not hide the others' results
            if optional and isinstance(error, InputError):
                raise
            return Comparison.failed(backend.name, error, time.perf_counter() - started)
        agrees = p_value > FALSE_ALARMS
        location = () if agrees else (description,)
        facts = self._shots, p_value, source
        return Comparison(backend.name, agrees, gap, seconds, location, None, *facts)

    def _reference_for(self, backend: Backend) -> tuple[Samples, Samples, str]:
        """Two independent samples with the noise that ``backend`` should have, and their source."""
        noise = self._noise or backend.cnot_error
        ancillas = getattr(backend, "ancillas", 0) if noise else 0
        key = noise, ancillas
        if key in self._drawn:
            return self._drawn[key]
        own: list[Backend] = [BuiltinBackend()]
        if noise:
            own = [noisy_backend("builtin", noise, ancillas=ancillas)]
        elif not self._circuit.is_dynamic:
            own.append(SparseBackend(max_terms=FALLBACK_TERMS))
        refusal = None
        for simulator in own:
            try:
                self._drawn[key] = self._twice(simulator, _REFERENCE_SHOTS * self._shots)
            except StateTooLargeError as error:
                refusal = refusal or error
            else:
                return self._drawn[key]
        for other in self._backends:
            if other is not backend and not other.gives_state:
                with suppress(InputError):
                    return self._twice(other, self._shots)
        raise StateTooLargeError(f"{refusal}, or compare two backends that can sample the circuit")

    def _twice(self, backend: Backend, shots: int) -> tuple[Samples, Samples, str]:
        return self._sample(backend, shots), self._sample(backend, shots), backend.name

    def _sample(self, backend: Backend, shots: int) -> Samples:
        # On Aer neighbouring seeds share their shots, so each seed is drawn from a wide range.
        return backend.sample(self._circuit, shots, int(self._random.integers(2**62)))
