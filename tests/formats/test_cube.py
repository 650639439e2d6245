import gzip

import ase.io.cube
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.cube import read_cube, write_cube

VALUES = np.arange(4 * 5 * 7).reshape(4, 5, 7) / 100
HEADER = """\
Électrons
second comment
    2   -1.000000   -2.000000   -3.000000
    4    0.500000    0.000000    0.000000
    5    0.000000    0.400000    0.000000
    7    0.000000    0.000000    0.300000
   17    7.000000    0.000000    0.000000    0.100000
    1    0.000000    0.000000    0.000000    2.500000
"""
BODY = "".join("".join(f"{value:13.5E}" for value in row) + "\n" for row in VALUES.reshape(-1, 7))
CLEAN = HEADER + BODY


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("cube") / "a b.cube"

    def read_content(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_cube(path)

    return read_content


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Latin-1": CLEAN.encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace("  ", "\t"),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "no final newline": CLEAN.rstrip(),
    "one line of values": HEADER + BODY.replace("\n", " "),
    "Fortran": HEADER.replace("0.500000", "5.0D-01") + BODY.replace("E", "D"),
    "bare exponent": HEADER + BODY.replace("0.00000E+00", "1.00000-105"),
    "touching numbers": HEADER
    + BODY.replace("0.00000E+00  1.00000E-02", "-0.00000E+00 1.0E-02").replace("\n", "\n "),
    "empty comments": CLEAN.replace("Électrons", "").replace("second comment", ""),
    "missing comment": CLEAN.replace("second comment\n", ""),
    "numbers as a comment": CLEAN.replace("second comment", "1 2 3 4"),
    "symbols": CLEAN.replace("   17 ", " CL "),
    "values per point": CLEAN.replace("-3.000000", "-3.000000 1"),
    "with gradient": HEADER.replace("-3.000000", "-3.000000 4")
    + "".join(f"{v} 9-9.0 9\n" for v in VALUES.flat),
}


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_same_grid(read, name):
    grid = read(SAME[name])
    assert (grid.symbols, grid.mesh.shape, grid.valences.tolist()) == (("Cl", "H"), (4, 5, 7), [7, 0])
    assert grid.mesh.positions(np.array([1, 1, 1])) == pytest.approx([-0.5, -1.6, -2.7])
    assert grid.positions[:, 2] == pytest.approx([0.1, 2.5])
    assert grid.values == pytest.approx(VALUES)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("    4 ", "   -4 ").replace("    5 ", "   -5 ").replace("    7 ", "   -7 "),
        CLEAN.replace("    4 ", "   -4 "),
        CLEAN.replace("second comment", "sisl-version=1 unit=Ang"),
    ],
)
def test_lengths_in_angstrom(read, text):
    grid = read(text)
    assert grid.mesh.positions(np.array([1, 1, 1])) * BOHR_IN_ANG == pytest.approx([-0.5, -1.6, -2.7])
    assert grid.positions[1, 2] * BOHR_IN_ANG == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    2   -1", "   -2   -1", "line 3: the negative atom count marks an orbital"),
        ("    2   -1", "    3   -1", "line 3: the atom count is 3, but 2 atoms"),
        ("    2   -1", "    1   -1", "line 3: the atom count is 1, but 2 atoms"),
        ("    2   -1", "99999999 -1", "limit of 2000"),
        ("    5    0.000000", "    5    0.100000", "lines 4 to 6: The cell is skewed"),
        ("    4    0.5", "99999999 0.5", "limit of 50 million points"),
        ("    4    0.5", "    9    0.5", "announces 315 values.*only 140"),
        ("    7    0.0", "    6    0.0", "holds more"),
        ("0.500000", "0.000000", "steps"),
        ("0.500000", "0,500000", "line 4.*with a point"),
        ("2.500000", "NaN", "line 8.*not a finite number"),
        ("   17 ", "  170 ", "line 7.*atomic number 170"),
        ("8.00000E-02", "nan", "line 10.*not a finite number"),
        ("8.00000E-02", "***********", "line 10.*not a number"),
        ("8.00000E-02", "1E+300", "line 10.*too large"),
        (CLEAN, "3\nwater\nO 0 0 0\nH 0 0 1\nH 0 1 0\n", "line 5.*cube file"),
        (CLEAN, "", "empty"),
    ],
    ids=lambda text: text[:25],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


@given(st.integers(0, len(HEADER) + 60), st.integers(0, 30), st.text("0123456789 .-+eE\nx_", max_size=12))
def test_damage_gives_a_grid_or_a_message(read, start, length, insert):
    try:
        grid = read(CLEAN[:start] + insert + CLEAN[start + length :])
    except InputError as error:
        assert "a b.cube" in str(error)
    else:
        assert np.isfinite(grid.values).all() and grid.values.shape == grid.mesh.shape


@given(st.tuples(*[st.integers(4, 13)] * 3), st.integers(0, 100))
def test_what_we_write_is_read_back_by_us_and_by_ase(tmp_path_factory, shape, seed):
    path, random = tmp_path_factory.getbasetemp() / "written.cube", np.random.default_rng(seed)
    mesh = Mesh(
        shape, 0.1 + random.random(3), 1000 * random.normal(size=3), Rotation.random(rng=random).as_matrix()
    )
    values, positions = (
        random.normal(size=shape) * 10.0 ** random.integers(-150, 3, shape),
        random.random((2, 3)),
    )
    write_cube(path, mesh, values, ["O", "Cl"], positions, "two\nlines")
    grid, corner = read_cube(path), np.array(shape) - 1
    assert grid.mesh.positions(corner) == pytest.approx(mesh.positions(corner), abs=1e-6)
    assert np.allclose(grid.values, values, rtol=1e-5, atol=1e-37)
    theirs, atoms = ase.io.cube.read_cube_data(path)
    assert np.allclose(theirs, values, rtol=1e-5, atol=0)
    assert atoms.positions == pytest.approx(positions * BOHR_IN_ANG, abs=1e-6)


def test_a_fault_deep_in_a_large_file_has_its_line(read):
    header = HEADER.replace("    4 ", " 9000 ")
    text = header + BODY * 2250
    assert read(text).values[-1, -1, -1] == pytest.approx(1.39)
    with pytest.raises(InputError, match=r"line 45008: 'oops'"):
        read(text[:-12] + "oops")


def test_the_limit_holds_for_what_a_cube_unpacks_to(read, monkeypatch):
    monkeypatch.setattr("aiida_molsiesta.formats.cube.MAX_MEGABYTES", 3)
    assert read(gzip.compress(CLEAN.encode() + b" " * 2_500_000)).values.shape == VALUES.shape
    with pytest.raises(InputError, match="limit of 3 MB"):
        read(gzip.compress(CLEAN.encode() + b" " * 3_000_000))
