"""What the command makes of the library's messages."""

import re
from importlib.util import find_spec
from pathlib import Path

from qafe2.cli import main, output
from qafe2_backends.hardware import noise


def test_each_phrase_that_a_flag_replaces_is_still_in_a_message():
    packages = ("qafe2", "qafe2_ir", "qafe2_passes", "qafe2_backends")
    files = {x for name in packages for x in Path(find_spec(name).origin).parent.rglob("*.py")}
    source = "".join(x.read_text("utf-8") for x in files - {Path(output.__file__)})
    messages = re.sub(r'"\n\s*f?"', "", source)  # a message may run over several lines
    assert [phrase for phrase in output._ADVICE if phrase not in messages] == []


def test_a_long_wait_is_announced_as_a_plain_warning(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(noise, "_LONG_WAIT", 0)
    (problem := tmp_path / "bar.toml").write_text("[cell]\ngrid = [4]\nmodulus = '1 + x0'\n")
    flags = "--scheme moments --steps 1 --shots 1000 --noise 1e-4"
    assert main(["solve", str(problem), *flags.split()]) == 0
    assert re.match(r"warning: Noise on \d+ CNOTs", capsys.readouterr().err)
