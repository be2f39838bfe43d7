import pytest

from qafe2.files.readouts import read_object
from qafe2_ir import InputError


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"0": ' + "1" * 5000 + "}", "counts.json: this is not JSON"),
        ('{"0": 1, "0": 2}', "counts.json: the key '0' stands twice"),
    ],
    ids=["endless number", "repeated key"],
)
def test_unusable_json_is_refused_with_its_file(tmp_path, text, message):
    (path := tmp_path / "counts.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_object(path)
