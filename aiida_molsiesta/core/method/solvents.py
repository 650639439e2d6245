"""Solvents by name.

The constants are those of the Minnesota Solvent Descriptor Database (Winget, Dolney, Giesen, Cramer and
Truhlar), as PySCF 2.15 lists them.
"""

import difflib
import re
import unicodedata
from typing import Any

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.method.surroundings import Solvent

# The static permittivity, the refractive index, and other names.
SOLVENTS: dict[str, tuple[Any, ...]] = {
    "water": (78.3553, 1.3328, "H2O"),
    "methanol": (32.613, 1.3288, "MeOH", "CH3OH", "methyl alcohol"),
    "ethanol": (24.852, 1.3611, "EtOH", "C2H5OH", "ethyl alcohol"),
    "1-propanol": (20.524, 1.385, "propanol", "propan-1-ol", "PrOH"),
    "2-propanol": (19.264, 1.3776, "isopropanol", "propan-2-ol", "isopropyl alcohol", "iPrOH", "IPA"),
    "1-butanol": (17.332, 1.3993, "butanol", "butan-1-ol", "BuOH"),
    "tert-butanol": (12.47, 1.3878, "t-butanol", "t-BuOH"),
    "1-octanol": (9.8629, 1.4295, "octanol", "octan-1-ol"),
    "ethylene glycol": (40.245, 1.4318, "1,2-ethanediol", "glycol"),
    "trifluoroethanol": (26.726, 1.2907, "2,2,2-trifluoroethanol", "TFE"),
    "acetic acid": (6.2528, 1.372, "AcOH", "HOAc"),
    "formic acid": (51.1, 1.3714, "HCOOH"),
    "acetonitrile": (35.688, 1.3442, "MeCN", "ACN", "CH3CN"),
    "butyronitrile": (24.291, 1.3842, "PrCN"),
    "benzonitrile": (25.592, 1.5289, "PhCN"),
    "acetone": (20.493, 1.3588, "propanone", "Me2CO"),
    "butanone": (18.246, 1.3788, "2-butanone", "methyl ethyl ketone", "MEK"),
    "ethyl acetate": (5.9867, 1.3723, "EtOAc", "AcOEt", "EA"),
    "butyl acetate": (4.9941, 1.3941, "BuOAc"),
    "dimethyl sulfoxide": (46.826, 1.4783, "DMSO", "dimethyl sulphoxide", "Me2SO"),
    "dimethylformamide": (37.219, 1.4305, "N,N-dimethylformamide", "DMF"),
    "dimethylacetamide": (37.781, 1.438, "N,N-dimethylacetamide", "DMA", "DMAc"),
    "formamide": (108.94, 1.4472),
    "nitromethane": (36.562, 1.3817, "MeNO2", "CH3NO2"),
    "nitrobenzene": (34.809, 1.5562, "PhNO2"),
    "pyridine": (12.978, 1.5095, "Py"),
    "triethylamine": (2.3832, 1.401, "Et3N", "NEt3", "TEA"),
    "tetrahydrofuran": (7.4257, 1.405, "THF"),
    "1,4-dioxane": (2.2099, 1.4224, "dioxane", "dioxan", "p-dioxane"),
    "diethyl ether": (4.24, 1.3526, "ether", "Et2O"),
    "diisopropyl ether": (3.38, 1.3679, "iPr2O"),
    "dibutyl ether": (3.0473, 1.3992, "Bu2O"),
    "anisole": (4.2247, 1.5174, "PhOMe"),
    "dichloromethane": (8.93, 1.4242, "DCM", "CH2Cl2", "methylene chloride"),
    "chloroform": (4.7113, 1.4459, "CHCl3", "trichloromethane"),
    "carbon tetrachloride": (2.228, 1.4601, "CCl4", "tetrachloromethane"),
    "1,2-dichloroethane": (10.125, 1.4448, "dichloroethane", "DCE"),
    "chlorobenzene": (5.6968, 1.5241, "PhCl"),
    "1,2-dichlorobenzene": (9.9949, 1.5515, "o-dichlorobenzene", "o-DCB"),
    "carbon disulfide": (2.6105, 1.6319, "CS2"),
    "benzene": (2.2706, 1.5011, "C6H6", "PhH"),
    "toluene": (2.3741, 1.4961, "PhMe", "PhCH3"),
    "xylene": (2.3879, 1.4995, "xylenes"),
    "p-xylene": (2.2705, 1.4958),
    "pentane": (1.8371, 1.3575),
    "hexane": (1.8819, 1.3749, "hexanes"),
    "heptane": (1.9113, 1.3878),
    "octane": (1.9406, 1.3974),
    "isooctane": (1.9358, 1.3915, "2,2,4-trimethylpentane"),
    "hexadecane": (2.0402, 1.4345),
    "cyclohexane": (2.0165, 1.4266, "c-hexane", "CyH"),
    "methylcyclohexane": (2.024, 1.4231, "MCH"),
}
_TWO_NUMBERS = "give its static and its optical permittivity (n²), as in 24.85,1.85"
_NUMBER = r"(\d+\.?\d*(?:[eE]\+?\d+)?)"


def _plain(name: str) -> str:
    """Without case, subscripts, punctuation or the n of a straight chain."""
    name = re.sub(r"^n[- ](?=[a-z])", "", unicodedata.normalize("NFKC", name).strip().casefold())
    return re.sub(r"[\W_]", "", name)


_BY_SPELLING = {_plain(spelling): name for name, row in SOLVENTS.items() for spelling in (name, *row[2:])}


def solvent_from(text: str) -> Solvent:
    """From a name, or from the two permittivities. The result's `name` gives the same solvent again."""
    if numbers := re.fullmatch(rf"\s*{_NUMBER}\s*[,;:\s]\s*{_NUMBER}\s*", text):
        return _from_numbers(*map(float, numbers.groups()))
    if name := _BY_SPELLING.get(_plain(text)):
        permittivity, refractive_index = SOLVENTS[name][:2]
        return Solvent(name, permittivity, refractive_index**2)
    if not text.strip():
        raise InputError(f"The solvent is blank. Name one, or {_TWO_NUMBERS}.")
    if re.fullmatch(r"[-+\d.,;:\s]+", text):
        raise InputError(f"The solvent {text!r} is not two positive numbers: {_TWO_NUMBERS}.")
    close = difflib.get_close_matches(_plain(text), _BY_SPELLING, n=8, cutoff=0)
    nearest = list(dict.fromkeys(_BY_SPELLING[spelling] for spelling in close))[:3]
    raise InputError(
        f"The solvent {text!r} is not known. The nearest names are {'; '.join(nearest)}. "
        f"For any other, {_TWO_NUMBERS}."
    )


def _from_numbers(static: float, optical: float) -> Solvent:
    # An alkane's two are equal but for their errors, so the optical one may be a little the larger.
    if not (1 <= static <= 1e9 and 1 <= optical <= 1.1 * static):
        raise InputError(
            f"No solvent has a static permittivity of {static:g} and an optical one of {optical:g}. "
            "Both are at least 1, and the static one, which comes first, is the larger."
        )
    return Solvent(f"{static:.10g},{optical:.10g}", static, optical)
