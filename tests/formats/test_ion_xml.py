import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.ion_xml import parse_ion_xml, read_ion_xml
from tests.species_checks import DESIGN_OXYGEN_XML

TEXT = DESIGN_OXYGEN_XML.decode()


def changed(pattern, replacement, text=TEXT):
    result, count = re.subn(pattern, replacement, text, count=1, flags=re.DOTALL)
    assert count
    return result


def parse(text):
    return parse_ion_xml(text.encode(), "X.ion.xml")


def test_a_design_atom_keeps_its_symbol():
    species = parse(TEXT)
    assert (species.symbol, species.xc, species.valence_charge, species.orbital_count) == ("O", "lda", 7, 13)
    assert [(shell.l, shell.population) for shell in species.shells] == [
        (0, 2),
        (0, 0),
        (1, 5),
        (1, 0),
        (2, 0),
    ]
    assert parse(changed(" O  ca", " F  ca")).symbol == "F"


def test_energies_are_in_hartree():
    species = parse(TEXT)
    r = np.linspace(0, 12, 20_000)
    at_nucleus = np.trapezoid(4 * np.pi * r * (species.local_charge(r) + species.free_density(r)), r)
    assert species.neutral_potential.values[0] == pytest.approx(at_nucleus, rel=1e-3)


def test_core_density_is_per_volume(reference):
    species = read_ion_xml(reference / "species" / "pbe" / "O.ion.xml")
    assert (species.xc, species.core_density.values[0]) == ("pbe", pytest.approx(4.377138))


def test_a_ghost_has_only_empty_shells():
    ghost = parse(changed("<kbs>.*</ion>", "</ion>", changed("<z>.*?</z>", "<z>-8</z>")))
    assert (ghost.symbol, ghost.xc, ghost.valence_charge, ghost.projectors) == ("O", "", 0, ())
    assert ghost.orbital_count == 13
    assert not ghost.free_density(np.ones(1)) and not ghost.neutral_potential.values.any()


def test_several_projectors_in_a_channel():
    doubled = changed("<projector.*?</projector>", r"\g<0>\g<0>", changed(r"4 </nprojs_nl>", "5</nprojs_nl>"))
    assert [projector.l for projector in parse(doubled).projectors] == [0, 0, 1, 2, 3]


def test_a_file_may_name_no_functional():
    assert parse(changed(" O  ca", " O  xc")).xc == ""
    assert parse(changed("<preamble>.*</preamble>", "")).xc == ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings(encoding):
    species = parse_ion_xml(TEXT.replace("\n", "\r\n").encode(encoding), "x")
    assert np.array_equal(species.shells[0].table.values, parse(TEXT).shells[0].table.values)


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (" O  ca", " O  rv", "revPBE"),
        ("<ion ", '<!DOCTYPE ion [<!ENTITY a "b">]><ion ', "entities"),
        ("</kbs>.*", "", "line .*not valid XML"),
        ("<z>.*?</z>", "<z>201</z>", "no element"),
        ("<vna>.*</vna>", "", "<vna>: the table is missing"),
        ("<projector.*?</projector>", "", "nprojs_nl"),
        ("<projector", '<projector j="0.5"', "spin-orbit"),
        ("<npts>.*?</npts>", "<npts>1000000000</npts>", "orbital 1: 1000000000 points"),
        ("<npts>.*?</npts>", "<npts>499</npts>", "499 rows"),
        ("<cutoff>.*?</cutoff>", "<cutoff>2</cutoff>", "equal steps"),
        ("<valence>.*?</valence>", "<valence>6</valence>", "but the valence is 6"),
        ("<valence>.*?</valence>", "<valence>NaN</valence>", "not a finite number"),
        (r' l="\s*0"', ' l="1"', "orbital 1 has the norm"),
        ("<paos>", "<a/>" * 10_000 + "<paos>", "more than 10000 tags"),
        (".*", "<psml/>", "starts with <psml>"),
    ],
    ids=range(15),
)
def test_faults_are_named(pattern, replacement, message):
    with pytest.raises(InputError, match=message):
        parse(changed(pattern, replacement))


@given(
    st.integers(0, 2500) | st.integers(0, len(TEXT)),
    st.integers(0, 40),
    st.text('<>/"&0123456789.-e ', max_size=8),
)
def test_damage_is_refused_or_leaves_the_basis_whole(start, length, insertion):
    try:
        species = parse(TEXT[:start] + insertion + TEXT[start + length :])
    except InputError as error:
        assert "X.ion.xml" in str(error)
    else:
        assert species.orbital_count == 13
