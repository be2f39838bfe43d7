"""Stresses from counts that were measured elsewhere."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.circuits.readout.decoder import Decoder
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.reading import AccuracyWarning, Loads, Reading
from qafe2.files.exports import experiment_of
from qafe2.files.readouts import ExportedCircuit, read_object, read_readout
from qafe2.files.text import located
from qafe2.homogenisation.stresses import MeanStresses
from qafe2_backends import Samples, counts_from
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import Circuit, InputError
from qafe2_ir.messages import keeps_messages, note


def decode(
    readout: str | os.PathLike[str] | Experiment | StressCircuit,
    counts: Any,
    *,
    sdk: str | None = None,
) -> MeanStresses:
    """The signed stresses and the stiffness, with standard errors, from your own counts.

    Args:
        readout: The read-out file of a signed export; or what ``build`` returned, if the circuits
            of its ``experiment.measurements`` were run through ``to_qiskit`` or its kin.
        counts: A result for each circuit: by name, as a list in their order, or in a JSON file by
            name. Each is counts as Qiskit prints them, or any SDK's own result object.
        sdk: Whose bit order a plain dictionary has, if not Qiskit's.

    Examples:
        >>> import qafe2
        >>> from qafe2_backends import get_backend
        >>> built = qafe2.build(qafe2.laminate(4, moduli=(1, 3)), scheme="moments", steps=1)
        >>> runs = [get_backend().sample(m.circuit, 10**8, seed=1) for m in built.measurements]
        >>> qafe2.decode(built, runs).stiffness.round(2).tolist()
        [[1.5]]
    """
    readers: dict[str, Callable[[Any], Samples]]
    if isinstance(readout, str | os.PathLike):
        loads, decoder, listings = read_readout(readout)
        readers = {part.file: partial(_of_file, part, sdk) for part in listings}
    else:
        experiment = experiment_of(readout)
        loads, decoder = experiment.loads, experiment.decoder
        readers = {m.name: partial(_of_circuit, m.circuit, sdk) for m in experiment.measurements}
    place = counts if isinstance(counts, str | os.PathLike) else "the counts"
    results = read_object(counts) if place is counts else counts
    samples = []
    with located(place):
        for name, result in _by_name(results, list(readers)).items():
            with located(name):
                samples.append(readers[name](result))
                if not samples[-1].shots:
                    raise InputError("there are no shots; every circuit needs some")
    reading = _read(decoder, samples, loads)
    for message in reading.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return MeanStresses(loads, reading, sum(part.shots for part in samples))


@keeps_messages
def _read(decoder: Decoder, samples: Sequence[Samples], loads: Loads) -> Reading:
    note(
        "The standard errors cover the shots alone. They leave out a device's bias, and the error "
        "of the steps and encodings."
    )
    if decoder.uses_symmetry:
        note("Some entries were not measured. They follow from the symmetry, found or assumed.")
    return decoder.reading(decoder.signals(samples), loads.strains)


def _by_name(results: Any, names: Sequence[str]) -> dict[str, Any]:
    if isinstance(results, Mapping):
        is_one_circuits = all(set(str(key)) <= set("01 ") for key in results)
        if not (is_one_circuits and len(names) == 1):
            missing = [name for name in names if name not in results]
            unknown = set(results).difference(names)
            if missing or unknown:
                problem = (
                    f"{missing[0]!r} is missing"
                    if missing
                    else f"{min(map(str, unknown))!r} is none of them"
                )
                raise InputError(
                    f"each of the {len(names):,} circuits' names must map to its counts; {problem}"
                )
            return {name: results[name] for name in names}
    if hasattr(results, "results") and hasattr(results, "get_counts"):  # Qiskit's, of a whole job
        results = [results.get_counts(number) for number in range(len(results.results))]
    is_list = isinstance(results, list | tuple) or type(results).__name__ == "PrimitiveResult"
    listed = list(results) if is_list else [results]
    if len(listed) != len(names):
        raise InputError(
            f"there are {len(names):,} circuits, each with its own result; got {len(listed):,}"
        )
    return dict(zip(names, listed, strict=True))


def _of_file(listing: ExportedCircuit, sdk: str | None, result: Any) -> Samples:
    if isinstance(result, Samples):
        if not result.bits:
            return result
        # The outcomes of a circuit that reuses its qubits hold the accepted bits too.
        counts = {f"{outcome:0{result.bits}b}": n for outcome, n in result.counts.items()}
        return replace(listing.samples(counts), shots=result.shots)
    return listing.samples(counts_from(result, sdk=sdk))


def _of_circuit(circuit: Circuit, sdk: str | None, result: Any) -> Samples:
    if isinstance(result, Samples):
        return result
    accepted = {int(key, 2): n for key, n in counts_from(result, circuit, sdk=sdk).items()}
    shots = sum(counts_from(result, sdk=sdk).values())
    return Samples(explicit_readings(circuit)[0], accepted, shots)
