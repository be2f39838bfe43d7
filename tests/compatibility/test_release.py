"""Programs written for release 0.1.0, and files that it saved, still work.

The folder ``0.1.0`` was recorded by that release. Never record it again.
"""

import importlib
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.compatibility import surface

RELEASE = Path(__file__).parent / "0.1.0"
# Wording may improve, and the fault-tolerant counts of that release were wrong.
FREE_KEYS = {"notes", "warnings", "tree", "toffoli", "t_gates", "t_count_model", "seconds"}
FREE_KEYS |= {"rotations", "rotation_depth"}


def recorded(part):
    return json.loads((RELEASE / f"{part}.json").read_text())


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def takes(new, old):
    """Whether every call that suited the old arguments suits the new ones."""
    by_name = {name: (at, kind, optional) for at, (name, kind, optional) in enumerate(new)}
    for place, (name, kind, optional) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in [now for _, now, _ in new]:
                return False
            continue
        at, now, still_optional = by_name.pop(name, (None, None, False))
        if now is None or (kind != "KEYWORD_ONLY" and (at, now) != (place, kind)):
            return False
        if optional and not still_optional:
            return False
    return all(optional or kind.startswith("VAR") for _, kind, optional in by_name.values())


def test_a_changed_signature_is_noticed():
    old, new, optional, swapped = map(
        surface.arguments,
        (lambda a, b=1: 0, lambda a, b=1, *, c: 0, lambda a, b=1, c=2: 0, lambda b, a=1: 0),
    )
    assert [takes(other, old) for other in (new, optional, swapped)] == [False, True, False]


def test_public_names_keep_their_arguments():
    assert importlib.import_module("qafe2.problem").load_problem is surface.qafe2.load_problem
    now, then = surface.names(), recorded("names")
    assert [name for name in then if name not in now] == []
    # Only `solve` and `estimate` make these, from a private plan.
    made_for_users = ("qafe2:Solution", "qafe2:Estimate", "qafe2.fe2:ModelSolution")
    called = [name for name in then if then[name] is not None and name not in made_for_users]
    assert [name for name in called if not takes(now[name], then[name])] == []


def test_flags_stay():
    now = surface.flags()
    assert {
        (c, f) for c, flags in recorded("flags").items() for f in flags if f not in now[c]
    } == set()


def differences(now, then, place=""):
    if isinstance(then, dict):
        for key, value in then.items():
            if key not in now:
                yield f"{place}/{key} is gone"
            elif key not in FREE_KEYS:
                yield from differences(now[key], value, f"{place}/{key}")
    elif isinstance(then, list) and len(now) == len(then):
        for at, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, f"{place}/{at}")
    elif now != (pytest.approx(then, rel=1e-8, abs=1e-10) if isinstance(then, float) else then):
        yield f"{place} was {then}, and is {now}"


@pytest.mark.parametrize(("command", "then"), recorded("outputs").items(), ids=surface.COMMANDS)
def test_commands_keep_their_keys_results_and_counts(command, then):
    changed = list(differences(surface.output(command), then))
    # That release swept a named shape by enlarging its pixels, half a pixel out of place.
    corrected = r"/sweep/\d/(cnot|u3|depth) was"
    assert [change for change in changed if not re.match(corrected, change)] == []


@pytest.mark.parametrize("name", recorded("states"))
def test_saved_circuits_open_and_give_the_same_state(name):
    found = surface.fingerprint((RELEASE / "saved" / name).read_text())
    np.testing.assert_allclose(found, recorded("states")[name], atol=1e-11)


@pytest.mark.parametrize("scheme", ["walk", "fixed-point", "paper"])
def test_a_saved_solver_keeps_its_read_out(scheme, run):
    assert run("export", RELEASE / "saved" / f"{scheme}.json", "-o", f"{scheme}.json")[0] == 0
    then, now = (Path(folder, f"{scheme}.readout.json") for folder in (RELEASE / "saved", "."))
    assert list(differences(json.loads(now.read_text()), json.loads(then.read_text()))) == []


@pytest.mark.slow
@pytest.mark.parametrize("page", recorded("snippets"))
def test_released_snippets(page, run):
    shutil.copytree(Path(__file__).parents[2] / "examples", "examples")
    namespace = {"__name__": "__main__"}
    for language, code in recorded("snippets")[page]:
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
        for line in re.findall(r"^qafe2 (.*)", code, re.MULTILINE) if language == "sh" else ():
            assert run(*shlex.split(line, comments=True))[0] == 0
