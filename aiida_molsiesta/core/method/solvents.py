"""A solvent from its name, its SMILES string or its two permittivities."""

import difflib
import re
import unicodedata
from functools import cache

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.method.solvent_table import SOLVENTS
from aiida_molsiesta.core.method.surroundings import Solvent

# What makes a text a buffer's name, and what else such a name may hold.
_BUFFER = re.compile(
    "buffer(ed)?|saline|aq|aqueous|ph|d?pbs|tbs|hbss|hepes|tris|mops|mes|pipes|ches|caps|bicine|tricine|tae|tbe"
)
_IN_BUFFER = re.compile(
    "water|solution|in|at|x|[mμun]?m|mol|l|bis|hcl|naoh|koh|nacl|kcl|edta|sodium|potassium|na|k|te|"
    "phosphate|acetate|borate|citrate|(bi)?carbonate|cacodylate|glycine|britton|robinson"
)
_NO_SOLVENT = ("gas", "gasphase", "vacuum", "vapor", "vapour")
_TWO_NUMBERS = "give its static and its optical permittivity (n²), as in 24.85,1.85"
_NUMBER = r"(\d+\.?\d*(?:[eE]\+?\d+)?)"


def _plain(name: str) -> str:
    """Without case, subscripts, punctuation or the n of a straight chain."""
    name = re.sub(r"^n[- ](?=[a-z])", "", unicodedata.normalize("NFKC", name).strip().casefold())
    return re.sub(r"[\W_]", "", name)


_BY_SPELLING = {_plain(spelling): name for name, row in SOLVENTS.items() for spelling in (name, *row[3:])}


def solvent_from(text: str) -> Solvent:
    """The result's `name` gives the same solvent again."""
    if numbers := re.fullmatch(rf"\s*{_NUMBER}\s*[,;:\s]\s*{_NUMBER}\s*", text):
        return _from_numbers(*map(float, numbers.groups()))
    # Names come first, since PBS is a SMILES string too.
    name = "water" if _is_buffer(text) else _BY_SPELLING.get(_plain(text))
    smiles = None if name else _canonical(text.strip())
    if name := name or _by_smiles().get(smiles):
        permittivity, refractive_index = SOLVENTS[name][1:3]
        return Solvent(name, permittivity, refractive_index**2)
    if not text.strip():
        raise InputError(f"The solvent is blank. Name one, or {_TWO_NUMBERS}.")
    if re.fullmatch(r"[-+\d.,;:\s]+", text):
        raise InputError(f"The solvent {text!r} is not two positive numbers: {_TWO_NUMBERS}.")
    if smiles:
        kind = "a mixture" if "." in smiles else "none that is known"
        raise InputError(f"The solvent {text[:80]!r}, read as SMILES, is {kind}: {_TWO_NUMBERS}.")
    close = difflib.get_close_matches(_plain(text), _BY_SPELLING, n=8, cutoff=0)
    nearest = list(dict.fromkeys(_BY_SPELLING[spelling] for spelling in close))[:3]
    raise InputError(
        f"The solvent {text!r} is not known. The nearest names are {'; '.join(nearest)}. "
        f"For any other, {_TWO_NUMBERS}."
    )


def solvent_name(text: str) -> str:
    """As a table's rows have it: empty for a blank, and for a word that means no solvent."""
    return "" if not text.strip() or _plain(text) in _NO_SOLVENT else solvent_from(text).name


def solvent_notes(text: str) -> tuple[str, ...]:
    """What `solvent_from` assumes."""
    note = f"The solvent {text.strip()!r} is taken as pure water. The molecule keeps its protons at any pH."
    return (note,) if _is_buffer(text) else ()


def _is_buffer(text: str) -> bool:
    """Such as `10 mM Tris-HCl (pH 7.4)`. With any other solvent in it, it is none."""
    words = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", text).casefold())
    return any(map(_BUFFER.fullmatch, words)) and all(
        _BUFFER.fullmatch(word) or _IN_BUFFER.fullmatch(word) for word in words
    )


def _canonical(smiles: str) -> str | None:
    """Without isotopes and stereochemistry."""
    # RDKit would stop at a space and return the molecule before it.
    if not re.fullmatch("[!-~]{1,1000}", smiles):
        return None
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        if (mol := Chem.MolFromSmiles(smiles)) is None:
            return None
        for atom in mol.GetAtoms():
            atom.SetIsotope(0)
        # Some databases write dimethyl sulfoxide with two charges.
        return str(Chem.MolToSmiles(Chem.RemoveHs(mol), isomericSmiles=False)).replace(
            "[S+](C)[O-]", "S(C)=O"
        )


@cache
def _by_smiles() -> dict[str | None, str]:
    return {_canonical(row[0]): name for name, row in SOLVENTS.items() if row[0]}


def _from_numbers(static: float, optical: float) -> Solvent:
    # An alkane's two are equal but for their errors, so the optical one may be a little the larger.
    if not (1 <= static <= 1e9 and 1 <= optical <= 1.1 * static):
        raise InputError(
            f"No solvent has a static permittivity of {static:g} and an optical one of {optical:g}. "
            "Both are at least 1, and the static one, which comes first, is the larger."
        )
    return Solvent(f"{static:.10g},{optical:.10g}", static, optical)
