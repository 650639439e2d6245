"""Against all-electron PySCF in def2-TZVPD. `benchmarks/hybrids.py pyscf` runs every case."""

import json

import pytest

from tests.conftest import ROOT

CASES = json.loads((ROOT / "benchmarks" / "data" / "hybrids.json").read_text())["cases"]


@pytest.mark.parametrize(
    ("name", "xc"),
    [
        ("diazene", "pbe0"),
        pytest.param("formaldehyde", "b3lyp", marks=pytest.mark.slow),
        pytest.param("thioformaldehyde", "cam-b3lyp", marks=pytest.mark.slow),
        pytest.param("methanimine", "wb97x", marks=pytest.mark.slow),
        pytest.param("formaldehyde", "lrc-wpbe", marks=pytest.mark.slow),
    ],
)
def test_the_precise_protocol_has_the_first_states_the_homo_and_the_dipole(name, xc, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from hybrids import pyscf_differences

    (case,) = (case for case in CASES if (case["name"], case["xc"]) == (name, xc))
    assert pyscf_differences(case, "precise") == pytest.approx((0, 0, 0, 0), abs=0.08)
