import numpy as np
import pytest

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.point_charges import read_point_charges

EXPECTED = [[-100.125, -200.5, 1003.25, -0.834], [1, 2, 3, 0.417]]
PQR = """REMARK 1 PQR
ATOM      1  OW  HOH A   1    -100.125-200.5001003.250 -0.8340 1.7683
HETATM10002  H1  HOH     1       1.000   2.000   3.000  0.4170 0.0000
END"""


def read(tmp_path, text, name="charges.txt"):
    (tmp_path / name).write_text(text)
    charges = read_point_charges(tmp_path / name)
    return np.column_stack([charges.positions * BOHR_IN_ANG, charges.values])


@pytest.mark.parametrize(
    "text",
    [
        "# water\n-100.125 -200.5 1003.25 -0.834\n\n1\t2\t3\t+4.17D-1 ! H\n",
        '"x","y","z","Charge"\n-100.125, -200.5, 1003.25, -0.834\n1,2,3,0.417',
        "# q x y z\n-0.834 -100.125 -200.5 1003.25\n0.417 1 2 3",
        "O -100.125 -200.5 1003.25 -0.834\nH1 1 2 3 0.417",
        PQR,
        "ATOM 1 OW HOH 1 -100.125-200.5 1003.25 -0.834 1.7 O\nATOM 2 H1 HOH A 1 1 2 3 0.417 0 H",
    ],
)
def test_forms(tmp_path, text):
    np.testing.assert_allclose(read(tmp_path, text), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# none", "no point charges"),
        ("1 2 3 1\n1 2 3", "line 2 has 3 columns"),
        ("1 2 3 0.4 1.7", "line 1 has 5 columns"),
        ("1,2,3,1\n#DIV/0!,2,3,1", "line 2: '#DIV/0!' is not a number"),
        ("1 2 3 nan", "not a finite number"),
        ("1,5;2;3;0,4", "decimals with a point"),
        ("1\n0.4 1 2 3", "put the charge first"),
        ("\n0.4 1 2 35", "line 2: a charge of 35"),
        ("1e300 0 0 1", "line 1: x, y or z"),
        ("ATOM 1 OW HOH 1 1.0 2.0 3.0 -0.834", "ends in x, y, z, the charge and the radius"),
        (f"MODEL 1\n{PQR}\nMODEL 2\n{PQR}", "several models"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_occupancies_do_not_pass_for_charges(tmp_path):
    with pytest.raises(InputError, match="is a PDB file"):
        read(tmp_path, PQR, "protein.PDB")


@pytest.mark.parametrize(
    "form", ["{} {} {} {}", "{},{},{},{}", "H {} {} {} {}", "ATOM 1 H HOH 7 {} {} {} {} 1.2 H"]
)
def test_a_long_file_keeps_its_values_and_line_numbers(tmp_path, form):
    table = np.random.default_rng(1).uniform(-5, 5, (2500, 4)).round(3)
    lines = [form.format(*row) for row in table]
    lines[1200] = lines[1200].replace(str(table[1200, 3]), f"{table[1200, 3]}D0")
    np.testing.assert_allclose(read(tmp_path, "\n".join(lines)), table)
    lines[2100] = form.format(1.5, 2, 3, 11)
    with pytest.raises(InputError, match="line 2102: a charge of 11"):
        read(tmp_path, "\n".join(["", *lines]))


@pytest.mark.parametrize("count", [1_000_001, 5_000_000])
def test_the_limit(tmp_path, count):
    with pytest.raises(InputError, match=f"has {count:,} .* The limit is 1,000,000 point charges"):
        read(tmp_path, "1 2 3 0\n" * count)
