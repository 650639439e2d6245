import pytest

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.molecules import read_one


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def refusal():
    """The message with which `read_one` refuses a source."""

    def message(source, charge=None):
        with pytest.raises(InputError) as caught:
            read_one(source, charge)
        return str(caught.value)

    return message


@pytest.fixture(autouse=True)
def _nothing_is_printed(capfd):
    yield
    assert capfd.readouterr().err == ""
