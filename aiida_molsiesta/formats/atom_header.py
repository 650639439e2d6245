"""The first line of a `.psf` file, such as `O pb nrl pcec`, which an `.ion.xml` file repeats."""

from aiida_molsiesta.core.machinery.errors import InputError

XC_CODES = {"lda": "ca", "pbe": "pb"}
# Perdew and Wang's LDA fits the same electron gas as Perdew and Zunger's.
_SUPPORTED = {"ca": "lda", "pz": "lda", "pw": "lda", "pb": "pbe"}
_OTHERS = {
    "am": "AM05",
    "bh": "von Barth-Hedin",
    "bl": "BLYP",
    "gl": "Gunnarsson-Lundqvist",
    "hl": "Hedin-Lundqvist",
    "pg": "PW91",
    "ps": "PBEsol",
    "rp": "RPBE",
    "rv": "revPBE",
    "vf": "vdW-DRSLL",
    "vl": "vdW-LMKLL",
    "vv": "vdW-VV",
    "vw": "vdW-DRSLL",
    "wc": "Wu-Cohen",
    "wi": "Wigner",
    "wp": "PW91",
}


def functional_name(code: str) -> str:
    """For messages."""
    code = code.lower()
    return _SUPPORTED[code].upper() if code in _SUPPORTED else _OTHERS.get(code, f"the functional {code!r}")


def functional_of(code: str, where: str) -> str:
    """Our name of the functional with this two-letter code. `where` names the file, for messages."""
    code = code.lower()
    if code not in _SUPPORTED:
        name = f"the functional {_OTHERS[code]}" if code in _OTHERS else "an unknown functional"
        raise InputError(
            f"{where}: the pseudopotential is for {name} ({code[:10]!r}). Use one for LDA or PBE."
        )
    return _SUPPORTED[code]
