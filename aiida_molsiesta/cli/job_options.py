"""The options that describe a main job, for every command that runs one."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.units import HARTREE_IN_EV, HARTREE_IN_RY, PHOTON_NM_HARTREE

_TO_HARTREE: dict[str, Callable[[float], float]] = {
    "ry": lambda value: value / HARTREE_IN_RY,
    "ev": lambda value: value / HARTREE_IN_EV,
    "nm": lambda value: PHOTON_NM_HARTREE / value if value else math.inf,
}
_HIGHEST_RY = 10


@dataclass(frozen=True)
class JobOptions:
    protocol: str
    xc: str
    charge: int | None
    relax: bool
    fixed_atoms: tuple[int, ...]
    window_ry: tuple[float, float] | None
    no_spectrum: bool
    dark: bool
    strategy: str
    fwhm_ev: float
    cubes: bool
    pseudo_dir: Path | None
    species_dir: Path | None
    code: str | None
    out: Path | None
    submit: bool

    def __post_init__(self) -> None:
        if self.pseudo_dir and self.species_dir:
            raise InputError("Give --pseudo-dir or --species-dir, not both.")
        if self.no_spectrum and (self.window_ry or self.cubes or self.strategy != "default"):
            raise InputError("--window, --strategy and --cubes have no use with --no-spectrum.")
        if self.fixed_atoms and not self.relax:
            raise InputError("--fix has no use without --relax.")
        if self.cubes and not self.out:
            raise InputError("--cubes needs a folder: give --out too.")
        if self.submit and self.out:
            raise InputError("--out needs the result, which --submit does not wait for.")


def parse_window(text: str) -> tuple[float, float]:
    """In Ry, from `0.02:0.4Ry`, `2:5eV` or `250:700nm`. Wavelengths may come in either order."""
    number = r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*"
    match = re.fullmatch(rf"{number}:{number}(ry|ev|nm)\s*", text.lower())
    if match is None:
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


_FOLDER = click.Path(file_okay=False, path_type=Path)
_OPTIONS = (
    click.option(
        "--protocol",
        type=click.Choice(["fast", "balanced", "precise", "paper"], case_sensitive=False),
        default="balanced",
        show_default=True,
        help="The basis and the meshes.",
    ),
    click.option(
        "--xc",
        type=click.Choice(["lda", "pbe"], case_sensitive=False),
        default="lda",
        show_default=True,
        help="The functional.",
    ),
    click.option("--charge", type=int, metavar="Q", help="The total charge.  [default: the input's, or 0]"),
    click.option("--relax", is_flag=True, help="Relax the geometry first."),
    click.option(
        "--fix",
        "fixed_atoms",
        metavar="1,4,7-9",
        multiple=True,
        callback=lambda _context, _option, texts: parse_atoms(",".join(texts)) if texts else (),
        help="With --relax, the atoms that stay in place, counted from 1.",
    ),
    click.option(
        "--window",
        "window_ry",
        metavar="LOW:HIGH{Ry|eV|nm}",
        callback=lambda _context, _option, text: None if text is None else parse_window(text),
        help="Where to look for lines.  [default: up to the first few bright ones]",
    ),
    click.option("--no-spectrum", is_flag=True, help="Stop after the charges."),
    click.option("--dark", is_flag=True, help="List every state, not only those with f > 1e-5."),
    click.option(
        "--strategy",
        type=click.Choice(["default", *(f"paper-{test}" for test in range(1, 6))], case_sensitive=False),
        default="default",
        show_default=True,
        help="How the frequencies are refined: ours, or a test of the paper's Table 1.",
    ),
    click.option("--pseudo-dir", type=_FOLDER, help="A folder with SYMBOL.psf for each element."),
    click.option(
        "--species-dir", type=_FOLDER, help="A folder with SIESTA's SYMBOL.ion.xml for each element."
    ),
    click.option(
        "--code", metavar="LABEL", help="An AiiDA code to run the jobs with.  [default: this Python]"
    ),
    click.option("--out", type=_FOLDER, help="A folder for the result, and the spectrum as a plot and CSV."),
    click.option(
        "--fwhm",
        "fwhm_ev",
        type=click.FloatRange(0.005, 5),
        default=0.3,
        show_default=True,
        metavar="EV",
        help="The width of each line in the plot and the CSV.",
    ),
    click.option(
        "--cubes", is_flag=True, help="With --out, write each bright line's transition density and orbitals."
    ),
    click.option("--submit", is_flag=True, help="Hand the work to the AiiDA daemon, and return."),
)


def job_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and passes them on as one argument, `options`."""

    @wraps(command)
    def gather(**arguments: Any) -> None:
        options = JobOptions(**{field.name: arguments.pop(field.name) for field in fields(JobOptions)})
        command(options=options, **arguments)

    decorated: Any = gather
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
