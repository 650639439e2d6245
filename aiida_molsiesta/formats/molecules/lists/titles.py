"""What a column's title says about it, and what the user says."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from aiida_molsiesta.core.machinery.errors import InputError

_LISTED_TITLES = 30
# The spellings of one molecule that downloads hold side by side. PubChem's canonical string has no
# stereochemistry, and is now called the connectivity string. ChEMBL's canonical one has it.
_SMILES_FORMS = {"isomeric": 0, "iso": 0, "stereo": 0, "canonical": 2, "can": 2, "connectivity": 3}
_OWN_WORDS = "pubchem|extdatasource|openeye|rdkit|molecule|mol|compound|chromophore|dye|solute|string|code"
_QUALIFIERS = f"(?:{'|'.join(_SMILES_FORMS)}|{_OWN_WORDS})*"
_SMILES = re.compile(f"{_QUALIFIERS}smiles{_QUALIFIERS}|smile|smi")
# The preferred first. They include PubChem's, ChEMBL's and ZINC's.
_NAMES = re.split(
    r"\s+",
    """name moleculename compoundname molname dyename chemicalname commonname cmpdname prefname preferredname
    title label molecule compound chromophore dye iupacname pubchemiupacname""",
)
_IDENTIFIERS = re.split(
    r"\s+",
    """id moleculeid molid compoundid moleculechemblid chemblid zincid cid compoundcid pubchemcid
    pubchemcompoundcid tag""",
)
_CHARGES = ("charge", "netcharge", "totalcharge", "formalcharge")
_SOLVENT = re.compile("solv|medium|l(ö|oe?)s(ungs|e)mittel|растворит|溶剂|溶劑|溶媒|용매")
_NO_NAME = re.compile(
    "smiles|inchi|formula|note|comment|remark|^ref|doi|url|source|class|type|colou?r|state|method|^date|"
    "abs|wave|lambda|λ|max|measured|nm$|ev$"
)


@dataclass(frozen=True)
class ListOptions:
    """A column is given by its title, or by its number from 1."""

    smiles_column: str | None = None
    name_column: str | None = None
    #: It must exist, and is neither the SMILES nor the name. `Entry.columns` has it.
    solvent_column: str | None = None
    encoding: str | None = None


def plain(title: str) -> str:
    """Without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", title.casefold())


def find_title(titles: Iterable[str], wanted: str) -> list[str]:
    """The titles that the user may mean: those spelled so, or else so but for case and punctuation."""
    titles, wanted = list(titles), wanted.strip()
    return [title for title in titles if title == wanted] or [
        title for title in titles if plain(title) and plain(title) in (plain(wanted), f"column{wanted}")
    ]


def chosen_column(titles: Sequence[str], wanted: str | None, option: str) -> int | None:
    if wanted is None:
        return None
    found = find_title(titles, wanted)
    if len(found) == 1:
        return titles.index(found[0])
    if not found and re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(titles):
        return int(wanted) - 1
    listed = ", ".join(repr(title[:40]) for title in (found or titles)[:_LISTED_TITLES]) or "none"
    fault = "could mean any of" if found else "names no column. The columns are:"
    raise InputError(f"{option} {wanted[:80]!r} {fault} {listed}.")


def unique_titles(cells: Sequence[str]) -> list[str]:
    titles: dict[str, None] = {}
    for number, cell in enumerate(cells, start=1):
        title = cell or f"column {number}"
        while title in titles:
            title = f"{title} ({number})"
        titles[title] = None
    return list(titles)


def smiles_rank(title: str) -> int | None:
    """For the title of the molecule's own SMILES, and lower for the forms that say more."""
    word = plain(title)
    if not _SMILES.fullmatch(word):
        return None
    return next((rank for form, rank in _SMILES_FORMS.items() if form in word), 1)


def name_columns(titles: Sequence[str]) -> list[int]:
    """The best column of names, and then the best of identifiers, for the rows without a name."""
    words = [plain(title) for title in titles]
    best = (next((word for word in wanted if word in words), None) for wanted in (_NAMES, _IDENTIFIERS))
    return [words.index(word) for word in best if word]


def is_charge(title: str) -> bool:
    return plain(title) in _CHARGES


def is_solvent(title: str) -> bool:
    return _SOLVENT.search(plain(title)) is not None


def is_molecule(title: str) -> bool:
    return plain(title) in ("structure", "molecule", "mol", "compound", "chromophore", "dye", "solute")


def may_be_name(title: str) -> bool:
    return not (is_solvent(title) or is_charge(title) or _NO_NAME.search(plain(title)))


def is_known(title: str) -> bool:
    return plain(title) in (*_NAMES, *_IDENTIFIERS) or is_molecule(title) or not may_be_name(title)
