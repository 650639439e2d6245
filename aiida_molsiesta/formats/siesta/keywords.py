"""SIESTA's fdf keywords as a dictionary, in the form that aiida-siesta takes, and what they mean for us."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.core.molecule.checks import CLOSED_SHELLS_ONLY
from aiida_molsiesta.formats.molecules.fdf_syntax import fdf_label, fdf_words, read_input
from aiida_molsiesta.formats.molecules.record import MAX_MOLECULE_MEGABYTES, read_lines, single_record
from aiida_molsiesta.formats.text import parse_number

_FUNCTIONALS = {
    **{(family, authors): "lda" for family in ("LDA", "LSD") for authors in ("CA", "PZ", "PW92")},
    ("GGA", "PBE"): "pbe",
}
_ENERGIES_IN_RY = {
    prefix + unit: scale * size
    for prefix, scale in (("", 1.0), ("m", 1e-3))
    for unit, size in (
        ("ry", 1.0),
        ("ev", HARTREE_IN_RY / HARTREE_IN_EV),
        ("ha", HARTREE_IN_RY),
        ("hartree", HARTREE_IN_RY),
    )
}
# With these, the orbitals belong to a Hamiltonian that the response and the isolation do not have.
_OTHER_HAMILTONIANS = {
    "a mixture of functionals": ("XC.Mix", "XC.Hybrid", "XC.Cocktail"),
    "a Hubbard U": ("LDAU.Proj", "DFTU.Proj"),
    "an external field": ("ExternalElectricField", "Geometry.Charge", "Geometry.Hartree", "SimulateDoping"),
    "the Harris functional": ("Harris.Functional",),
    "mixed atoms": ("SyntheticAtoms",),
}
_FALSE = ("f", "false", "no", "n", "none", "nonpolarized", "nonpolarised", "np")


@dataclass(frozen=True)
class FdfFile:
    """`text` has the included files in their place, and `paths` names them all, the main one first."""

    keywords: dict[str, str]
    text: str
    paths: tuple[Path, ...]


def read_fdf(path: Path) -> FdfFile:
    found = read_input(single_record(read_lines(path, MAX_MOLECULE_MEGABYTES)))
    keywords = {label: line.text for label, line in found.values.items()}
    for label, rows in found.blocks.items():
        keywords[f"%block {label}"] = "\n".join(["", *(row.text for row in rows), f"%endblock {label}"])
    paths = dict.fromkeys([path, *(line.path for line in found.lines)])
    return FdfFile(keywords, "".join(f"{line.text}\n" for line in found.lines), tuple(paths))


def normalised(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """With the labels as SIESTA compares them: without case or punctuation."""
    return {" ".join(fdf_label(key).split()): value for key, value in keywords.items()}


def block_rows(keywords: Mapping[str, Any], name: str) -> list[list[str]]:
    rows = [fdf_words(row) for row in keywords.get(f"%block {fdf_label(name)}", "").splitlines()]
    return [row for row in rows if row and not row[0].startswith("%")]


def is_set(keywords: Mapping[str, Any], name: str) -> bool:
    """A block with more than zeros in it, or a value other than false."""
    words = [word for row in block_rows(keywords, name) for word in row]
    if words:
        return any(word.strip("+-0.") and "/" not in word for word in words)
    return fdf_label(_first_word(keywords, fdf_label(name), "F")) not in _FALSE


def check_hamiltonian(keywords: Mapping[str, Any]) -> None:
    # Spin overrules the older keywords.
    for name in ("Spin",) if "spin" in keywords else ("SpinPolarized", "NonCollinearSpin", "SpinOrbit"):
        if is_set(keywords, name):
            raise InputError(f"The keyword {name} asks for spin. {CLOSED_SHELLS_ONLY} Run SIESTA without it.")
    for meaning, names in _OTHER_HAMILTONIANS.items():
        for name in names:
            if is_set(keywords, name):
                raise InputError(f"{name} asks for {meaning}, which is not supported. Run SIESTA without it.")


def functional(keywords: Mapping[str, Any]) -> str:
    family = _first_word(keywords, "xcfunctional", "LDA").upper()
    authors = _first_word(keywords, "xcauthors", "PZ").upper()
    if (family, authors) not in _FUNCTIONALS:
        raise InputError(
            f"The functional {family[:20]} {authors[:20]} is not supported. XC.Functional and XC.Authors "
            "must be LDA with CA, PZ or PW92, or GGA with PBE."
        )
    return _FUNCTIONALS[family, authors]


def is_perdew_wang(keywords: Mapping[str, Any]) -> bool:
    """Their LDA and Perdew and Zunger's, which is ours, are two fits to the same electron gas."""
    return _first_word(keywords, "xcauthors", "PZ").upper() == "PW92"


def net_charge(keywords: Mapping[str, Any]) -> int:
    charge = parse_number(_first_word(keywords, "netcharge", "0"), "NetCharge")
    if not charge.is_integer() or abs(charge) > 1000:
        raise InputError(f"NetCharge is {charge:g}, which is no molecule's charge.")
    return int(charge)


def mesh_cutoff_ry(keywords: Mapping[str, Any]) -> float | None:
    if "meshcutoff" not in keywords:
        return None
    value, unit, *_ = [*fdf_words(str(keywords["meshcutoff"]).lower()), "", ""]
    if unit not in _ENERGIES_IN_RY:
        raise InputError("MeshCutoff needs one of the units Ry, eV and Ha.")
    return parse_number(value, "MeshCutoff") * _ENERGIES_IN_RY[unit]


def split_basis(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that have no part in making a species, and those that do."""
    starts = ("pslmax", "pskb", "kb", "filter", "restrictedradialgrid", "reparametrizepseudos")
    basis = {
        key: value
        for key, value in keywords.items()
        if "pao" in key or key.removeprefix("%block ").startswith(starts)
    }
    return {key: value for key, value in keywords.items() if key not in basis}, basis


def _first_word(keywords: Mapping[str, Any], label: str, default: str) -> str:
    return [*fdf_words(str(keywords.get(label, default))), "T"][0]


def has_dispersion(keywords: Mapping[str, Any]) -> bool:
    """Pair potentials, which add to the energy and the forces but leave the orbitals alone."""
    return is_set(keywords, "MM.Potentials") or is_set(keywords, "DFTD3")
