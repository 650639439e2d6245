import json
import struct

import numpy as np
import pytest
import sisl
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.electrostatics.esp import fit
from aiida_molsiesta.core.electrostatics.parameters import FitSettings
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.grids import read_density, read_periodic_potential
from aiida_molsiesta.formats.siesta.grid import read_siesta_grid
from tests.electrostatic_models import solved, water

WATER = water()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A folder of files that sisl wrote, for water on the corner of its cell."""
    folder, grid = tmp_path_factory.mktemp("run"), WATER.grid()
    cell = grid.mesh.steps * grid.mesh.shape
    geometry = sisl.Geometry(
        (WATER.positions - grid.mesh.origin - 13 * grid.mesh.steps) * BOHR_IN_ANG,
        [sisl.Atom(symbol) for symbol in WATER.symbols],
        lattice=cell * BOHR_IN_ANG,
    )
    geometry.write(folder / "water.XV")
    theirs = sisl.Grid(grid.mesh.shape, geometry=geometry)
    theirs.grid[...] = np.roll(grid.values, -13, (0, 1, 2)) / BOHR_IN_ANG**3
    for name in ("water.RHO", "Rho.grid.nc", "water.cube"):
        theirs.write(folder / name)
    sisl.get_sile(folder / "spin.RHO", mode="w").write_grid(theirs * 0.7, theirs * 0.3)
    return folder


@pytest.mark.parametrize("name", ["water.RHO", "spin.RHO", "Rho.grid.nc", "water.cube"])
def test_sisls_files_give_the_charges(run, name):
    assert fit([solved(read_density(run / name))], FitSettings()).values == pytest.approx(
        WATER.charges, abs=5e-4
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("water.VH", "is the electrostatic potential.*--periodic"),
        ("water.DRHO", "is a difference density"),
        ("TotalPotential.grid.nc", "is the total Kohn-Sham potential"),
        ("missing.RHO", "no such file"),
    ],
)
def test_other_grids_are_refused_by_name(run, name, message):
    with pytest.raises(InputError, match=message):
        read_density(run / name)


def test_a_density_is_no_periodic_potential(run):
    with pytest.raises(InputError, match=r"needs the \.VH"):
        read_periodic_potential(run / "water.RHO")


def test_the_atoms_must_be_those_of_the_run(run, tmp_path):
    (tmp_path / "a.RHO").write_bytes((run / "water.RHO").read_bytes())
    with pytest.raises(InputError, match=r"\.XV file must be beside it"):
        read_siesta_grid(tmp_path / "a.RHO")
    (tmp_path / "b.XV").write_text("9 0 0 0 0 0\n0 9 0 0 0 0\n0 0 9 0 0 0\n1\n1 8 0 0 0 0 0 0\n")
    with pytest.raises(InputError, match="not from the same run"):
        read_siesta_grid(tmp_path / "a.RHO")


@pytest.mark.parametrize(
    ("offset", "patch", "message"),
    [
        (0, b"text", "not one of SIESTA's"),
        (12, struct.pack("<d", 3.0), "skewed"),
        (84, struct.pack("<3i", 2000, 2000, 2000), "limit of 50 million"),
        (96, struct.pack("<i", 2), "cut short"),
        (108, struct.pack("<f", np.nan), "not finite"),
    ],
)
def test_damage_is_named(run, offset, patch, message):
    content = (run / "water.RHO").read_bytes()
    (run / "damaged.RHO").write_bytes(content[:offset] + patch + content[offset + len(patch) :])
    with pytest.raises(InputError, match=rf"damaged\.RHO: .*{message}"):
        read_siesta_grid(run / "damaged.RHO")


@given(st.sampled_from(["water.RHO", "Rho.grid.nc"]), st.integers(0, 3000))
def test_a_file_that_is_cut_short_is_refused(run, name, length):
    (run / f"cut.{name}").write_bytes((run / name).read_bytes()[:length])
    with pytest.raises(InputError, match="cut"):
        read_siesta_grid(run / f"cut.{name}")


@given(st.integers(0, 120), st.binary(min_size=1, max_size=8))
def test_a_damaged_header_gives_a_grid_or_a_message(run, offset, patch):
    content = (run / "water.RHO").read_bytes()
    (run / "damaged.RHO").write_bytes(content[:offset] + patch + content[offset + len(patch) :])
    try:
        grid = read_siesta_grid(run / "damaged.RHO")
    except InputError as error:
        assert "damaged.RHO" in str(error)
    else:
        assert np.isfinite(grid.values).all()


def test_siestas_water(reference):
    folder = reference / "siesta_runs" / "water"
    expected = json.loads((reference / "molecules" / "water.json").read_text())["esp_charges"]
    result = fit([solved(read_density(folder / "siesta.RHO"))], FitSettings())
    assert result.values == pytest.approx(expected, abs=0.02)
    assert result.true_dipole * 2.541746 == pytest.approx([0, 1.3907, 0], abs=2e-4)
    # Close in, the images matter least.
    close = FitSettings(r_min_ang=1.6)
    periodic = fit([read_periodic_potential(folder / "siesta.VH")], close).values
    assert periodic == pytest.approx(
        fit([solved(read_density(folder / "siesta.RHO"))], close).values, abs=0.02
    )
