import pytest

from qafe2.files.atomic import replacing, write_bytes, write_text
from qafe2_ir import InputError


def test_makes_folders_and_gives_ordinary_permissions(tmp_path):
    write_text(tmp_path / "new" / "a.txt", "μ\n")
    (tmp_path / "plain").touch()
    assert (tmp_path / "new" / "a.txt").read_bytes() == "μ\n".encode()
    assert (tmp_path / "new" / "a.txt").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.png"
    write_bytes(path, b"old")

    def fail():
        with replacing(path) as temporary:
            temporary.write_bytes(b"half")
            raise RuntimeError(temporary.suffix)

    with pytest.raises(RuntimeError, match=r"^\.png$"):
        fail()
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("a/b", "a file stands")])
def test_an_impossible_place_is_bad_input(tmp_path, name, message):
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match=message):
        write_text(tmp_path / name, "")
