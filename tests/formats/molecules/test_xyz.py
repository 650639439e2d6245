import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.collections import g2
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules import read_many, read_one

EXAMPLES = Path(__file__).parents[3] / "examples"
ATOMS = "O 0.0 0.0 0.1\nCl 1.69 0.0 0.1\nH -0.21 0.94 0.1\n"
CLEAN = "3\nacide hypochloreux à 0 K\n" + ATOMS
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Latin-1": CLEAN.encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(" ", "\t"),
    "blank lines": f"\n{CLEAN}\n \n",
    "no final newline": CLEAN.rstrip(),
    "lower case": CLEAN.lower(),
    "upper case": CLEAN.upper(),
    "labels": CLEAN.replace("O ", "O1 ").replace("Cl ", "CL2 ").replace("H ", "H_a "),
    "atomic numbers": CLEAN.replace("O ", "8 ").replace("Cl ", "17 ").replace("H ", "1 "),
    "Fortran": CLEAN.replace("0.1\n", "1.0D-01\n"),
    "empty comment": "3\n\n" + ATOMS,
    "no comment": "3\n" + ATOMS,
    "a number as comment": "3\n7\n" + ATOMS,
    "numbers as comment": "3\n1 0.5 -536.1 0.2\n" + ATOMS,
    "more columns": "3\n\n" + ATOMS.replace("\n", " 0.3 0.1 0.2\n"),
    "text at the end": CLEAN + "724.1 1238.6 3609.5\nOCl OCl\n",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_equal_the_clean_file(write, variant):
    entry = read_one(write("my files/a b.xyz", VARIANTS[variant]))
    assert (entry.name, entry.symbols, entry.charge) == ("a b", ("O", "Cl", "H"), 0)
    np.testing.assert_allclose(entry.molecule.positions[2] * BOHR_IN_ANG, [-0.21, 0.94, 0.1])
    assert entry.identity == read_one(write("clean.xyz", CLEAN)).identity


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4\n\n" + ATOMS, "line 1: the atom count is 4, but 3"),
        ("2\n\n" + ATOMS, "line 1: the atom count is 2, but 3"),
        ("2\n" + ATOMS, "line 1: the atom count is 2, but 3"),
        ("999999999\n\n" + ATOMS, "limit of 2000 atoms"),
        ("0\n\n", "no atoms"),
        (ATOMS, "line 1: the atom count is expected"),
        (CLEAN.replace("1.69", "NaN"), "line 4: 'NaN' is not a finite"),
        (CLEAN.replace("1.69", "1,69"), "line 4: '1,69' is not a number. Write decimals with a point"),
        (CLEAN.replace("1.69 ", ""), "line 4: an element and three coordinates"),
        (CLEAN.replace("Cl ", "Xx "), "line 4: 'Xx' is not a chemical element"),
        (CLEAN.replace("-0.21 0.94", "1.69 0.0"), "line 4 and line 5: Atoms overlap"),
        ("2\n\nCl 0 0 0\nH 0 0 2.41\n", "look like bohr"),
        ("2\n\nO 0 0 0\nH 0 0 0.97\n", "odd number of electrons"),
        ("2\n\nO 0 0 0\nO 0 0 1.21\n", "O2 is an open shell"),
        ("3\nmultiplicity=3\n" + ATOMS, "line 2: the spin multiplicity is 3"),
        ("3\ncharge=0.5\n" + ATOMS, "line 2: the charge must be a whole number"),
        ("5\n\nC 0 0 0\nH 1 0 0\nH -1 0 0\nH 0 1 0\nH 0 -1 0\n", "line 3: This looks like a 2D drawing"),
        ("2\n\nC 0 0 0\nC 0 0 1.53\n", "line 3: Hydrogens seem to be missing"),
        ('2\nLattice="2.6 0 0 0 9 0 0 0 9"\nC 0 0 0\nC 1.3 0 0\n', "periodic images"),
        (CLEAN * 2, "molsiesta screen"),
    ],
)
def test_faults_are_named(write, refusal, text, message):
    found = refusal(write("bad.xyz", text))
    assert message in found
    assert "bad.xyz" in found


@pytest.mark.parametrize("comment", ["charge=-1", "hydroxide, Charge: -1", 'total_charge="-1.0"', "-1 1"])
def test_the_charge_in_the_comment(write, refusal, comment):
    path = write("ion.xyz", f"2\n{comment}\nO 0 0 0\nH 0 0 0.97\n")
    assert read_one(path).charge == read_one(path, -1).charge == -1
    assert "contradicts --charge 1" in refusal(path, 1)


def test_the_charge_is_part_of_the_identity(write):
    path = write("a.xyz", CLEAN)
    assert read_one(path, 2).identity != read_one(path).identity


def test_extended_xyz_as_ase_writes_it(tmp_path):
    atoms = g2["CH3O"]
    original = atoms.positions.copy()
    atoms.set_initial_charges([0, -1, 0, 0, 0])
    atoms.cell, atoms.pbc = [8, 9, 10], True
    atoms.wrap()
    ase.io.write(tmp_path / "wrapped.extxyz", atoms)
    entry = read_one(tmp_path / "wrapped.extxyz")
    positions = entry.molecule.positions * BOHR_IN_ANG
    np.testing.assert_allclose(positions - positions[0], original - original[0], atol=1e-7)
    assert entry.charge == -1
    assert "wrapped" in entry.notes[0]


def test_columns_in_another_order(write):
    text = "2\nProperties=id:I:1:pos:R:3:species:S:1\n1 0 0 0 F\n2 0 0 0.92 H\n"
    assert (
        read_one(write("a.xyz", text)).identity
        == read_one(write("b.xyz", "2\n\nF 0 0 0\nH 0 0 .92")).identity
    )


@pytest.mark.parametrize("damaged", ["4\n\n" + ATOMS, "2\n\n" + ATOMS, "three\n\n" + ATOMS, "3\n\nO 0 0 0\n"])
def test_a_bad_frame_spoils_no_other(write, damaged):
    last = "3\nstep=2\n" + ATOMS.replace("1.69", "1.75")
    first, bad, third = read_many(write("md.xyz", CLEAN + damaged + last))
    assert [entry.index for entry in (first, bad, third)] == [0, 1, 2]
    assert (first.reason, third.reason, third.name) == (None, None, "md 3")
    assert bad.place.endswith("line 6")
    assert "atom count" in bad.reason
    assert first.identity != third.identity


@pytest.mark.parametrize("name", ["indigo", "water", "formaldehyde", "benzyl_carbamate"])
def test_the_examples_are_read_as_ase_reads_them(name):
    entry, atoms = read_one(EXAMPLES / f"{name}.xyz"), ase.io.read(EXAMPLES / f"{name}.xyz", format="xyz")
    assert (entry.symbols, entry.notes) == (tuple(atoms.symbols), ())
    np.testing.assert_allclose(entry.molecule.positions * BOHR_IN_ANG, atoms.positions, atol=1e-12)


def test_xyz_needs_no_heavy_import():
    code = (
        "import sys; from aiida_molsiesta.formats.molecules import read_one; read_one(sys.argv[1]);"
        "print(*{'aiida', 'rdkit', 'sisl', 'scipy', 'numba'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, EXAMPLES / "water.xyz"], capture_output=True, check=True
    )
    assert done.stdout.strip() == b""


@given(
    shift=st.tuples(*[st.floats(-50, 50)] * 3),
    style=st.sampled_from(["{:.12f}", "{:+.14e}", "{:.14E}"]),
    gap=st.text(" \t", min_size=1, max_size=3),
    comment=st.text("abcé €_/()", max_size=20),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_spelling_gives_back_the_coordinates(tmp_path_factory, shift, style, gap, comment, encoding):
    atoms = g2["CH3CH2OH"]
    atoms.translate(shift)
    rows = [gap.join([atom.symbol, *map(style.format, atom.position)]) for atom in atoms]
    path = tmp_path_factory.getbasetemp() / "spelled.xyz"
    path.write_text("\n".join(["9", comment, *rows]), encoding=encoding)
    np.testing.assert_allclose(read_one(path).molecule.positions * BOHR_IN_ANG, atoms.positions, atol=1e-10)
