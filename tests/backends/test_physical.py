import json
import os
import sys
from dataclasses import replace
from importlib.util import find_spec

import pytest

from qafe2_backends import Hardware, estimate_physical
from qafe2_ir import Circuit, InputError, gates
from qafe2_passes import count_resources

ONE_T = count_resources(Circuit("t", {"q": 1}, gates.t(0)))
LARGE = replace(ONE_T, qubits=300, toffoli=10**5, rotations=20_000, rotation_depth=20_000)

needs_qdk = pytest.mark.skipif(not find_spec("qdk"), reason="qdk is not installed")


@needs_qdk
def test_it_gives_the_estimators_own_figures_and_sends_nothing(capsys):
    machine = estimate_physical(LARGE, runs=10)
    # What qdk 1.33 gives for these counts with its default search.
    assert machine.qubits == pytest.approx(1_039_530, rel=0.05)
    assert machine.seconds == pytest.approx(10 * 5.145, rel=0.05)
    patch = 2 * machine.code_distance**2 - 1
    assert machine.qubits == machine.logical_qubits * patch + machine.factory_qubits
    assert machine.error <= json.loads(json.dumps(machine.as_dict()))["error_budget"] == 1e-3
    assert os.environ["QDK_PYTHON_TELEMETRY"] == "none"
    assert not sys.modules["qdk.telemetry"].TELEMETRY_ENABLED
    assert not capsys.readouterr().out


@needs_qdk
@pytest.mark.slow
def test_very_short_and_very_long_runs_find_a_machine():
    assert estimate_physical(ONE_T).qubits < 10_000
    long = replace(LARGE, rotations=10**9, rotation_depth=10**8)
    fewest, fastest = (estimate_physical(long, minimise=goal) for goal in ("qubits", "seconds"))
    assert fewest.code_distance > 25
    assert fewest.qubits < fastest.qubits
    assert fewest.seconds > fastest.seconds


def test_a_missing_estimator_is_named(monkeypatch):
    monkeypatch.setattr("qafe2_backends.sdk_backend.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .qdk\[qre\]"):
        estimate_physical(ONE_T)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Hardware(gate_error=0.01), "from 1e-08 to 0.001; got 0.01"),
        (lambda: Hardware(error_budget=1), "error budget"),
        (lambda: Hardware(gate_nanoseconds=0.5), "whole number"),
        (lambda: estimate_physical(Circuit("c", {"q": 1})), "count_resources"),
        (lambda: estimate_physical(ONE_T, runs=0), "runs"),
        (lambda: estimate_physical(replace(LARGE, toffoli=10**18)), "too long"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
