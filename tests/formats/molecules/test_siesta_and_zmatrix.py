import ase
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules import read_one

WATER = np.array([[0, 0, 0], [0.7749, 0.585, 0], [-0.7749, 0.585, 0]])
SPECIES = "%block Chemical_Species_Label\n1 1 H\n2 8 O.pbe # a label\n%endblock Chemical_Species_Label\n"
CELL = "LatticeConstant 2 Ang\n%block LatticeVectors\n4 0 0\n0 4 0\n0 0 4\n%endblock LatticeVectors\n"


def rows(positions):
    return "".join(f"{x} {y} {z} {kind}\n" for (x, y, z), kind in zip(positions, (2, 1, 1), strict=True))


def fdf(positions=WATER, settings="AtomicCoordinatesFormat Ang\n"):
    name = "AtomicCoordinatesAndAtomicSpecies"
    return f"NumberOfAtoms 3\n{settings}{SPECIES}%block {name}\n{rows(positions)}%endblock {name}\n"


def positions_ang(path, charge=None):
    return read_one(path, charge).molecule.positions * BOHR_IN_ANG


@pytest.mark.parametrize(
    "text",
    [
        fdf(),
        fdf().upper(),
        fdf(WATER / BOHR_IN_ANG, ""),
        fdf(WATER / 2, CELL + "atomic-coordinates-format ScaledCartesian\n"),
        fdf(WATER / 8 % 1, CELL + "AtomicCoordinatesFormat Fractional\n"),
        fdf().replace("0.585", "5.85d-1"),
        fdf().replace(SPECIES, "%include species file.fdf\n"),
        fdf().split("%block Atomic")[0] + "%block AtomicCoordinatesAndAtomicSpecies < atoms.dat",
        fdf(WATER / 4 % 1, CELL.partition("\n")[2] + "AtomicCoordinatesFormat Fractional\n"),
        fdf(WATER / 8 % 1, CELL.replace("2 Ang", "200 pm") + "AtomicCoordinatesFormat = Fractional\n"),
        fdf().replace("0.585 ", "0.585,").replace("Format Ang", "Format: 'Ang' ; or # Bohr"),
        fdf().replace(SPECIES, "%include parts/outer.fdf  the species\n"),
        fdf().replace(SPECIES, "ChemicalSpeciesLabel < 'species file.fdf'\n"),
    ],
    ids=range(13),
)
def test_fdf_variants(write, text):
    write("species file.fdf", SPECIES)
    write("atoms.dat", rows(WATER))
    write("parts/outer.fdf", '%include "parts/inner.fdf"\n')
    write("parts/inner.fdf", "%include 'species file.fdf'\n")
    write("parts/species file.fdf", SPECIES.replace("2 8 O", "2 16 S"))
    np.testing.assert_allclose(positions_ang(path := write("water.fdf", text)), WATER, atol=1e-9)
    assert read_one(path).symbols == ("O", "H", "H")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (fdf().replace("Atoms 3", "Atoms 2"), "line 1: the atom count is 2, but 3"),
        (fdf().rsplit("%endblock", 1)[0], "line 7: this block has no %endblock"),
        (fdf().replace("0.0 2", "0.0 5"), "line 8: a species from"),
        (fdf(settings=""), "line 7 and line 8: Atoms overlap"),
        (fdf(settings="AtomicCoordinatesFormat Fractional\n"), "need a LatticeConstant"),
        (fdf() + "NetCharge 1\n", "odd number"),
        (fdf() + "Spin.Total 2.0\n", "open shell"),
        (fdf() + "%include bad.fdf\n", "more files are included than the limit"),
        (fdf() + "%include gone.fdf\n", "gone.fdf: no such file"),
        (fdf() + "NetCharge=1\n", "odd number"),
        (fdf().replace("0.585", "0,585"), "Write decimals with a point"),
    ],
    ids=range(11),
)
def test_fdf_faults(write, refusal, text, message):
    assert message in refusal(write("bad.fdf", text))


def test_a_restart_file_that_siesta_would_take_is_named(write):
    write("w.XV", "")
    assert read_one(write("a.fdf", fdf() + "SystemLabel w\n")).notes == ()
    assert "start from w.XV" in read_one(write("a.fdf", fdf() + "SystemLabel w\nUseSaveData\n")).notes[0]


def zmatrix_block(bond="55.0 -130.0", third="1 2"):
    return (
        f"{SPECIES}ZM.UnitsLength Ang\nZM.UnitsAngle deg\n%block Zmatrix\nmolecule\n"
        "2 0 0 0 0.1 0.2 0.3 0 0 0\n"
        f"2 1 0 0 1.45 {bond} 0 0 0\n1 {third} 0 oh 100.0 20.0 0 0\n1 {third[::-1]} 3 oh angle 115.0 0\n"
        "variables\noh 0.97\nconstraints\nangle oh 100.0 3.0\n%endblock Zmatrix\n"
    )


@pytest.mark.parametrize(
    ("bond", "third", "hydrogens"),
    [
        ("0.0 70.0", "1 2", [[-0.51403, -0.53177, 0.13156], [1.02271, -0.04724, 1.91844]]),
        ("55.0 -130.0", "1 2", [[0.76993, 0.4901, 0.9387], [-1.51186, -0.24047, 1.1601]]),
        ("0.0 70.0", "2 1", [[0.1, -0.75526, 1.91844], [-0.76576, 0.60371, 0.13156]]),
        ("55.0 -130.0", "2 1", [[-0.6715, -0.21115, 1.96361], [0.88698, -0.34258, 0.13519]]),
    ],
)
def test_a_zmatrix_block_gives_the_positions_that_siesta_gives(write, bond, third, hydrogens):
    found = positions_ang(write("a.fdf", zmatrix_block(bond, third)))
    np.testing.assert_allclose(found[2:], hydrogens, atol=1e-5)


def test_a_zmatrix_block_is_in_bohr_and_radians_and_may_mix_kinds(write):
    x, y, _ = WATER[1] / BOHR_IN_ANG
    block = (
        f"molecule scaled\n2 0 0 0 0. 0. 0.\n1 1 0 0 {np.hypot(x, y)} {np.pi / 2} {np.arctan2(y, x)}\n"
        f"fractional\n1 {-0.7749 / 8} y 0.\nconstants\ny {0.585 / 8}\n"
    )
    path = write("a.fdf", f"{SPECIES}{CELL}%block Zmatrix\n{block}%endblock\n")
    np.testing.assert_allclose(positions_ang(path), WATER, atol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("oh 0.97", "ho 0.97", "line 16: the symbol 'oh' has no value"),
        ("2 1 3 oh", "2 1 4 oh", "line 12: the row must refer to different, earlier atoms"),
        ("oh 100.0 20.0", "oh 180.0 20.0", "line 12: the atoms that this row refers to lie on a line"),
        ("molecule", "molecule fractional", "line 8: scaled coordinates need"),
        ("molecule\n", "", "line 8: a Zmatrix block starts with"),
        ("Angle deg", "Angle grad", "ZM.UnitsAngle must be one of"),
    ],
)
def test_faults_of_a_zmatrix_block(write, refusal, old, new, message):
    assert message in refusal(write("bad.fdf", zmatrix_block().replace(old, new)))


@pytest.mark.parametrize("name", ["written.fdf", "written.XV"])
def test_files_that_sisl_writes(tmp_path, name):
    import sisl

    sisl.Geometry(WATER + 3, [sisl.Atom(z) for z in (8, 1, 1)], lattice=[8, 9, 10]).write(tmp_path / name)
    assert read_one(tmp_path / name).symbols == ("O", "H", "H")
    np.testing.assert_allclose(positions_ang(tmp_path / name), WATER + 3, atol=1e-6)


@pytest.mark.parametrize("run", ["water", "indigo"])
def test_real_siesta_runs(reference, run):
    expected = positions_ang(reference / "molecules" / f"{run}.xyz")
    for name in ("siesta.fdf", "siesta.XV"):
        found = positions_ang(reference / "siesta_runs" / run / name)
        np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-4)


PEROXIDE = " o\n o    1 oo2\n h    1 ho3     2 hoo3\n h    2 ho3     1 hoo3      3 dih4\n\n"
VALUES = "oo2  1.45\nho3  0.97\nhoo3  100.0\ndih4  -115.0\n"


@pytest.mark.parametrize(
    "text",
    [
        "O\nO 1 1.45\nH 1 0.97 2 100\nH 2 9.7D-1 1 100. 3 -115 0\n",
        "O1\nO2,O1,1.45\nH3,O1,r,O2,100\nH4,O2,r,O1,100,H3,-D\nVariables:\nr=0.97\nd = 115",
        f"#p opt\n\na title\n\n0 1\n{PEROXIDE}{VALUES}",
    ],
    ids=range(3),
)
def test_zmatrix_variants(write, text):
    assert read_one(write("a.zmat", text)).identity == read_one(write("b.zmat", PEROXIDE + VALUES)).identity


def test_dummy_atoms_are_dropped(write):
    found = positions_ang(write("hcn.zmat", "C\nN 1 1.16\nX 1 1.0 2 90\nH 1 1.07 3 90 2 180\n"))
    np.testing.assert_allclose(found, [[0, 0, 0], [1.16, 0, 0], [-1.07, 0, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PEROXIDE + VALUES.replace("dih4", "dih5"), "line 4: the variable 'dih4' has no value"),
        (PEROXIDE.replace("3 dih4", "4 dih4") + VALUES, "line 4: '4' does not name one earlier atom"),
        (PEROXIDE.replace("3 dih4", "1 dih4") + VALUES, "line 4: the row refers to the same atom twice"),
        (PEROXIDE.replace("3 dih4", "") + VALUES, "line 4: row 4 of a Z-matrix has 6 fields"),
        (PEROXIDE + VALUES.replace("0.97", "nan"), "line 7: 'nan' is not a finite"),
        (PEROXIDE + VALUES.replace("0.97", "0,97"), "line 7: '0,97' is not a number"),
        (PEROXIDE + VALUES.replace("100.0", "180"), "line 4: the three atoms"),
        ("0 3\n" + PEROXIDE + VALUES, "line 1: the spin multiplicity is 3"),
    ],
    ids=range(8),
)
def test_zmatrix_faults(write, refusal, text, message):
    assert message in refusal(write("bad.zmat", text))


@given(st.floats(1.3, 1.6), st.floats(90, 150), st.floats(-179, 179))
def test_internal_coordinates_come_back(tmp_path_factory, length, angle, dihedral):
    path = tmp_path_factory.getbasetemp() / "peroxide.zmat"
    path.write_text(f"{PEROXIDE}oo2 {length}\nho3 0.97\nhoo3 {angle}\ndih4 {dihedral}\n")
    atoms = ase.Atoms("OOHH", positions_ang(path))
    found = atoms.get_distance(0, 1), atoms.get_angle(3, 1, 0), (atoms.get_dihedral(3, 1, 0, 2) + 180) % 360
    assert found == pytest.approx((length, angle, dihedral + 180), abs=1e-4)
