"""Each functional's D3(BJ) parameters were fitted for that functional."""

import tomllib
from importlib.resources import files

import pytest

from aiida_molsiesta.core.groundstate.scf import check_system
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.method.functionals import FUNCTIONALS
from tests.helpers import system_of

# By libxc's names, the paper that fitted the parameters.
SOURCES = {
    ("gga_x_pbe", "gga_c_pbe"): "10.1002/jcc.21759",
    ("hyb_gga_xc_pbeh",): "10.1002/jcc.21759",
    ("hyb_gga_xc_b3lyp",): "10.1002/jcc.21759",
    ("hyb_gga_xc_cam_b3lyp",): "10.1039/c0cp02984j",
}


@pytest.mark.parametrize("functional", FUNCTIONALS.values(), ids=FUNCTIONALS)
def test_parameters_have_their_own_source_or_the_functional_is_refused(functional):
    if functional.libxc_names in SOURCES:
        entries = tomllib.loads((files("dftd3") / "parameters.toml").read_text(encoding="utf-8"))["parameter"]
        assert functional.dispersion_name == functional.name.replace("-", "")
        assert entries[functional.dispersion_name]["d3"]["bj"]["doi"] == SOURCES[functional.libxc_names]
    else:
        system = system_of(("H", "H"), [[0, 0, 0], [0, 0, 0.74]], 0, functional.pseudo_xc)
        with pytest.raises(InputError, match=f"no parameters for {functional.name.upper()}"):
            check_system(system.with_method(xc=functional.name, dispersion=True))
