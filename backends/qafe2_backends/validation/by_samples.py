"""Cross-validating a backend by its samples, where there is no single state to compare."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qafe2_backends.hardware.noise import noisy_backend
from qafe2_backends.outline import outline
from qafe2_backends.sdk_backend import SDKBackend
from qafe2_backends.simulators.backend import Backend, BuiltinBackend
from qafe2_backends.simulators.memory import StateTooLargeError
from qafe2_backends.simulators.samples import Samples
from qafe2_backends.simulators.sparse import SparseBackend
from qafe2_backends.validation.comparison import Comparison
from qafe2_backends.validation.distributions import FALSE_ALARMS, largest_discrepancy
from qafe2_ir import Block, InputError
from qafe2_passes import defer_measurements

DEFAULT_SHOTS = 4096
#: Where the sparse simulator runs only as a fallback, it gives up at this many nonzero amplitudes.
FALLBACK_TERMS = 1 << 17

_REFERENCE_SHOTS = 8  # for each of a backend's, as the built-in simulators' shots cost little
# Where each shot is a slow run of its own, the default shots run about this many gates in all.
_RERUN_GATES = 50_000
_FEWEST_SHOTS = 256


class SampleComparer:
    """Compares each backend's samples of one circuit with those of a built-in simulator.

    If the circuit is too wide for those, another of ``samplers``, which give no state, stands in.
    """

    def __init__(
        self,
        circuit: Block,
        samplers: Sequence[Backend],
        shots: int | None,
        seed: int,
        noise: float,
    ) -> None:
        self._circuit, self._samplers, self._noise = circuit, samplers, noise
        self._shots, self._shots_are_given = shots or DEFAULT_SHOTS, shots is not None
        self._random = np.random.default_rng(seed)
        self._drawn: dict[tuple[object, ...], tuple[Samples, Samples, str]] = {}

    def compare(self, backend: Backend, optional: bool) -> Comparison:
        """Sample the circuit on ``backend``, and test the counts against the reference's.

        ``InputError`` is raised if there is no reference, or if an ``optional`` backend refuses
        the circuit. Any other failure of the backend is recorded in the result.
        """
        if optional and self._circuit.is_dynamic:
            _refuse_wide_deferral(backend, self._circuit)
        reference, pilot, source = self._reference_for(backend)
        shots = self._shots_for(backend)
        started = time.perf_counter()
        try:
            found = self._sample(backend, shots)
            seconds = time.perf_counter() - started
            p_value, gap, description = largest_discrepancy(found, reference, pilot)
        except Exception as error:  # one SDK's crash must not hide the others' results
            if optional and isinstance(error, InputError):
                raise
            return Comparison.failed(backend.name, error, time.perf_counter() - started)
        agrees = p_value > FALSE_ALARMS
        location = () if agrees else (description,)
        facts = shots, p_value, source
        return Comparison(backend.name, agrees, gap, seconds, location, None, *facts)

    def _shots_for(self, backend: Backend) -> int:
        is_slow = isinstance(backend, SDKBackend) and backend.reruns_each_shot
        if self._shots_are_given or not (is_slow and self._circuit.is_dynamic):
            return self._shots
        gates = max(outline(self._circuit, loops=True).size, 1)
        return min(max(_RERUN_GATES // gates, _FEWEST_SHOTS), self._shots)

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
        for other in self._samplers:
            if other is not backend:
                with suppress(InputError):
                    return self._twice(other, self._shots)
        raise StateTooLargeError(f"{refusal}, or compare two backends that can sample the circuit")

    def _twice(self, backend: Backend, shots: int) -> tuple[Samples, Samples, str]:
        return self._sample(backend, shots), self._sample(backend, shots), backend.name

    def _sample(self, backend: Backend, shots: int) -> Samples:
        # On Aer neighbouring seeds share their shots, so each seed is drawn from a wide range.
        return backend.sample(self._circuit, shots, int(self._random.integers(2**62)))


def _refuse_wide_deferral(backend: Backend, circuit: Block) -> None:
    """Each deferred measurement can double the state, so a narrow circuit could take hours."""
    if isinstance(backend, SDKBackend) and not (backend.runs_dynamic or backend.noisy):
        width = defer_measurements(circuit).width
        if width > max(backend.widest_sample, circuit.width):
            raise InputError(
                f"it runs no dynamic circuit, and deferring the measurements takes {width:,} "
                "qubits; name this backend to run it all the same"
            )
