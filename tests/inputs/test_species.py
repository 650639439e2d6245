import pytest
from aiida import orm

from aiida_molsiesta.calculations import reuse
from aiida_molsiesta.calculations.pseudo import generate_pseudo
from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.psf import format_psf
from aiida_molsiesta.inputs.species import (
    default_pseudo_node,
    pseudos_from_folder,
    species_from_folder,
    species_node,
)
from tests.species_checks import DESIGN_OXYGEN_XML

pytestmark = pytest.mark.usefixtures("aiida_profile")


def node_count():
    return orm.QueryBuilder().append(orm.Node).count()


def test_nodes_are_made_once_and_have_provenance():
    pseudo = default_pseudo_node("O", "lda")
    species = species_node(pseudo, {"zetas": 1, "hydrogen": {"split_norm": 0.1 + 0.2}})
    assert species.creator.inputs.pseudo.creator.inputs.parameters["rc_bohr"] == [1.3] * 4
    assert (pseudo.element, species.get_dict()["orbital_count"]) == ("O", 9)
    before = node_count()
    assert default_pseudo_node("O", "lda", rc_bohr=1.3).uuid == pseudo.uuid
    assert species_node(pseudo, {"hydrogen": {"split_norm": 0.1 + 0.2}, "zetas": 1}).uuid == species.uuid
    assert node_count() == before
    assert default_pseudo_node("O", "pbe").uuid != pseudo.uuid
    assert species_node(pseudo, {}).uuid != species.uuid


def test_other_numerics_and_invalidated_results_are_not_reused(monkeypatch):
    first = default_pseudo_node("H", "lda")
    first.creator.base.caching.is_valid_cache = False
    second = default_pseudo_node("H", "lda")
    monkeypatch.setattr(reuse, "numerics_version", lambda *_: "other")
    assert len({first.uuid, second.uuid, default_pseudo_node("H", "lda").uuid}) == 3


def test_a_design_atom_keeps_its_symbol_through_the_file():
    pseudo = generate_pseudo(orm.Str("C"), orm.Dict({"design": True}))
    summary = species_node(pseudo, {}).get_dict()
    assert (pseudo.element, summary["element"], summary["valence_charge"]) == ("C", "C", 5)


def test_a_refusal_leaves_nothing_behind():
    pseudo, before = default_pseudo_node("N", "lda"), node_count()
    with pytest.raises(InputError, match="ghost"):
        default_pseudo_node("O", "lda", rc_bohr=0.4)
    with pytest.raises(InputError, match="'zeta'"):
        species_node(pseudo, {"zeta": 2})
    assert node_count() == before


def test_pseudos_from_a_folder_are_stored_once_as_plain_text(tmp_path):
    text = format_psf(default_pseudo("Cl", "lda", rc_bohr=1.7))
    (tmp_path / "CL.PSF").write_bytes(
        ("\n" + text.replace("Cl", "CL")).replace("\n", "\r\n").encode("utf-16")
    )
    node = pseudos_from_folder(tmp_path, ["Cl", "Cl"], "lda")["Cl"]
    assert (node.is_stored, node.element, node.get_content()) == (True, "Cl", text)
    (tmp_path / "Cl.psf").write_text(text)
    assert pseudos_from_folder(tmp_path, ["Cl"], "lda")["Cl"].uuid == node.uuid


def test_wrong_pseudos_are_refused_by_name(tmp_path):
    (tmp_path / "N.psf").write_text(format_psf(default_pseudo("O", "lda")))
    (tmp_path / "H.psf").write_text(format_psf(default_pseudo("H", "pbe")))
    (tmp_path / "C.psf").write_text(format_psf(default_pseudo("C", "lda", design=True)))
    messages = {
        "N": "for the element O, not for N",
        "H": "PBE, but LDA",
        "C": "design atom",
        "S": "no file S.psf",
    }
    for symbol, message in messages.items():
        with pytest.raises(InputError, match=message):
            pseudos_from_folder(tmp_path, [symbol], "lda")
    with pytest.raises(InputError, match="no such folder"):
        pseudos_from_folder(tmp_path / "missing", ["H"], "lda")


def test_species_from_a_folder(tmp_path):
    (tmp_path / "F.ion.xml").write_bytes(DESIGN_OXYGEN_XML.replace(b" O  ca", b" F  ca"))
    (tmp_path / "O.ion.xml").write_bytes(DESIGN_OXYGEN_XML)
    node, before = species_from_folder(tmp_path, ["F"], "lda")["F"], node_count()
    assert node.creator.inputs.file.filename == "F.ion.xml"
    assert species_from_folder(tmp_path, ["F"], "lda")["F"].uuid == node.uuid
    for symbol, xc, message in (("F", "pbe", "LDA, but PBE"), ("O", "lda", "design atom")):
        with pytest.raises(InputError, match=message):
            species_from_folder(tmp_path, [symbol], xc)
    assert node_count() == before
