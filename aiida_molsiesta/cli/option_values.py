"""How options are read: a window, atoms, a solvent, a field, and what to compare a result with."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from aiida_molsiesta.cli.output import say
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY, PHOTON_NM_HARTREE

_TO_HARTREE: dict[str, Callable[[float], float]] = {
    "ry": lambda value: value / HARTREE_IN_RY,
    "ev": lambda value: value / HARTREE_IN_EV,
    "nm": lambda value: PHOTON_NM_HARTREE / value if value else math.inf,
}
_HIGHEST_RY = 10


def parse_window(text: str) -> tuple[float, float]:
    """In Ry, from `0.02:0.4Ry`, `2:5eV` or `250:700nm`. Wavelengths may come in either order."""
    number = r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*"
    match = re.fullmatch(rf"{number}:{number}(ry|ev|nm)\s*", text.lower())
    if match is None or not all(math.isfinite(float(word)) for word in match.group(1, 2)):
        raise InputError(f"The window {text!r} should look like 0.02:0.4Ry, 2:5eV or 250:700nm.")
    edges = [_TO_HARTREE[match[3]](float(word)) * HARTREE_IN_RY for word in match.group(1, 2)]
    low, high = sorted(edges) if match[3] == "nm" else edges
    if high <= low:
        raise InputError(f"The window {text} is empty: its upper edge must lie above its lower one.")
    if high > _HIGHEST_RY:
        raise InputError(
            f"The window {text} reaches above {_HIGHEST_RY} Ry, far past any valence line. Check its unit."
        )
    return low, high


def parse_atoms(text: str) -> tuple[int, ...]:
    """Atom numbers, from `1,4,7-9`."""
    numbers: set[int] = set()
    for word in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", word)
        if match is None or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise InputError(f"The atoms {text!r} should look like 1,4,7-9, counted from 1.")
        numbers.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(numbers))


def parse_solvent(text: str) -> str:
    """Its one spelling, so that EtOH and ethanol are the same job."""
    from aiida_molsiesta.core.method.solvents import solvent_from, solvent_notes

    for note in solvent_notes(text):
        say(note)
    return solvent_from(text).name


def parse_field(text: str) -> list[float]:
    from aiida_molsiesta.formats.text import parse_number

    if len(words := re.split(r"\s*,\s*|\s+", text.strip())) != 3:
        raise InputError(f"The field {text!r} should be its x, y and z in V/Å, as in 0,0,0.1.")
    return [parse_number(word, "--field") for word in words]


def _measured(context: click.Context, _option: click.Parameter, path: Path | None) -> Any:
    sample = context.meta.get("sample")
    if path is None:
        if sample is not None:
            raise InputError("--sample chooses a curve in the file of --measured, which is not given.")
        return None
    from aiida_molsiesta.formats.measured_spectrum import read_measured_spectrum

    spectrum = read_measured_spectrum(path, sample)
    click.echo(spectrum.reading, err=True)
    return spectrum


def measured_option(command: Any) -> Any:
    """With `--sample`, which is taken first, so that the command gets the one curve."""
    sample = click.option(
        "--sample",
        metavar="NAME",
        is_eager=True,
        expose_value=False,
        callback=lambda context, _option, name: context.meta.update(sample=name),
        help="Choose one of the curves in the file of --measured, by its name or number.",
    )
    measured = click.option(
        "--measured",
        type=click.Path(path_type=Path),
        metavar="FILE",
        callback=_measured,
        help="Overlay a measured spectrum from a table, a spectrometer's export or a JCAMP-DX file.",
    )
    return measured(sample(command))


def parse_band_nm(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    if text is None:
        return None
    edges_ry = parse_window(text)
    return tuple(PHOTON_NM_HARTREE * HARTREE_IN_RY / edge if edge else float("inf") for edge in edges_ry)


within_option = click.option(
    "--within",
    "within_nm",
    metavar="LOW:HIGH{nm|eV|Ry}",
    callback=parse_band_nm,
    help="Look for each row's λmax and strongest line only in this range, such as the range that was "
    "measured.",
)
compare_option = click.option(
    "--compare",
    type=click.Choice(["absorption", "emission"], case_sensitive=False),
    help="Say whether the column of --against holds absorption or emission maxima.  [default: "
    "emission, if its title says so]",
)
nm_option = click.option("--nm", "in_nm", is_flag=True, help="Plot against the wavelength, not the energy.")
