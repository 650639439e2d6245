"""The options that describe a main job, for every command that runs one."""

import math
import re
from collections.abc import Callable
from dataclasses import fields
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from aiida_molsiesta.cli.help import MethodOption, SpectrumOption
from aiida_molsiesta.cli.output import say
from aiida_molsiesta.core.geometry import GEOMETRY_METHODS
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY, PHOTON_NM_HARTREE
from aiida_molsiesta.core.method.functionals import FUNCTIONALS
from aiida_molsiesta.workflows.options import JobOptions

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
_method_option = partial(click.option, cls=MethodOption)
_FOLDER = click.Path(file_okay=False, path_type=Path)
_ISOLATE_HELP = "Converge the periodic result again as an isolated molecule."
_GROUND_STATE_OPTIONS = (
    _method_option(
        "--xc",
        type=click.Choice(list(FUNCTIONALS), case_sensitive=False),
        help="The exchange-correlation functional. For the colours of dyes, use --protocol dye, which sets"
        " it.  [default: the protocol's, or lda]",
    ),
    click.option("--charge", type=int, metavar="Q", help="The total charge.  [default: the input's, or 0]"),
    _method_option(
        "--solvent",
        subject="Surroundings",
        metavar="NAME",
        callback=lambda _context, _option, text: None if text is None else parse_solvent(text),
        help="Put the molecule in a continuum solvent (C-PCM). Give a name such as water, EtOH or DCM, or "
        "the permittivity and the squared refractive index, as in 24.85,1.85.",
    ),
    click.option(
        "--point-charges",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Surround the molecule with point charges, from a PQR file or from lines of x, y and z in Å "
        "and a charge. The axes are the molecule's.",
    ),
    _method_option(
        "--field",
        subject="Surroundings",
        metavar="X,Y,Z",
        callback=lambda _context, _option, text: None if text is None else parse_field(text),
        help="Apply a uniform electric field, in V/Å along the molecule's axes.",
    ),
    click.option(
        "--geometry",
        type=click.Choice(GEOMETRY_METHODS, case_sensitive=False),
        default="xtb",
        show_default=True,
        help="Make the geometry of a SMILES string or a 2D drawing with GFN1-xTB, or with the rougher "
        "force field MMFF94s.",
    ),
    click.option("--relax", is_flag=True, help="Optimise the geometry with DFT first."),
    click.option(
        "--fix",
        "fixed_atoms",
        metavar="1,4,7-9",
        multiple=True,
        callback=lambda _context, _option, texts: parse_atoms(",".join(texts)) if texts else (),
        help="With --relax, hold these atoms in place. Atoms count from 1.",
    ),
    click.option(
        "--pseudo-dir",
        type=_FOLDER,
        help="Take the pseudopotentials from this folder, which has SYMBOL.psf for each element.",
    ),
    click.option(
        "--species-dir",
        type=_FOLDER,
        help="Take the pseudopotentials and the basis from this folder, which has SIESTA's SYMBOL.ion.xml "
        "for each element.",
    ),
    click.option(
        "--pseudo-family",
        metavar="LABEL",
        help="Take the pseudopotentials from this aiida-pseudo family of psf files. With SIESTA they may "
        "be PSML files.",
    ),
    click.option(
        "--code",
        metavar="LABEL",
        help="Run with this AiiDA code, which is SIESTA or a Python that has this package.  [default: this"
        " Python]",
    ),
    click.option(
        "--siesta-fdf",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Give SIESTA the keywords in this file too. If any of them sets the basis, the protocol's "
        "basis is not used.",
    ),
    click.option(
        "--vacuum",
        "vacuum_ang",
        type=float,
        metavar="ANG",
        help="With SIESTA, the gap between the orbitals of periodic images.  [default: 0.5 to 6]",
    ),
    click.option(
        "--isolate/--no-isolate",
        default=True,
        show_default=True,
        help=f"With SIESTA, {_ISOLATE_HELP.lower()}",
    ),
    click.option(
        "--engine-code",
        metavar="LABEL",
        help="With SIESTA, run the isolated molecule and its spectrum with this code.  [default: this "
        "Python]",
    ),
    click.option(
        "--engine-scheduler",
        metavar="KEY=VALUE",
        multiple=True,
        help="The same as --scheduler, for the jobs of --engine-code.",
    ),
)
_IMPORT_OPTIONS = (
    _method_option(
        "--xc",
        type=click.Choice(list(FUNCTIONALS), case_sensitive=False),
        help="Continue a PBE run with this hybrid functional. It implies --isolate.  [default: the run's "
        "own]",
    ),
    click.option("--isolate", is_flag=True, help=_ISOLATE_HELP),
    click.option(
        "--code",
        metavar="LABEL",
        help="Run with this AiiDA code, which is a Python that has this package.  [default: this one]",
    ),
)
_COMMON_OPTIONS = (
    click.option(
        "--scheduler",
        metavar="KEY=VALUE",
        multiple=True,
        help="Set a scheduler option for the jobs, such as max_wallclock_seconds=7200. May be repeated.",
    ),
    click.option(
        "--resp",
        "resp_stages",
        type=click.IntRange(0, 2),
        default=2,
        metavar="0|1|2",
        help="Fit RESP charges in one stage or two. With 0, only the unrestrained ESP charges are fitted."
        "  [default: 2]",
    ),
    click.option(
        "--window",
        "window_ry",
        metavar="LOW:HIGH{Ry|eV|nm}",
        callback=lambda _context, _option, text: None if text is None else parse_window(text),
        help="Look for absorption lines in this range. Without it, the range grows until it holds the "
        "first few bright lines, or with --protocol dye the first band.",
    ),
    click.option(
        "--no-spectrum", is_flag=True, help="Compute the ground state and the charges, but no spectrum."
    ),
    _method_option(
        "--omega",
        type=float,
        metavar="W",
        help="The range parameter of lrc-wpbe, per bohr.  [default: the protocol's, or 0.3]",
    ),
    _method_option("--dispersion", is_flag=True, help="Add D3(BJ) dispersion to the energy and the forces."),
    click.option("--triplets", is_flag=True, help="Add the triplet states, and the singlet-triplet gap."),
    click.option("--tda", is_flag=True, help="Use the Tamm-Dancoff approximation in place of full TDDFT."),
    click.option(
        "--dark",
        is_flag=True,
        help="List every state, not only those with an oscillator strength above 1e-5.",
    ),
    click.option(
        "--strategy",
        type=click.Choice(["default", *(f"paper-{test}" for test in range(1, 6))], case_sensitive=False),
        default="default",
        show_default=True,
        help="How the solver chooses its frequencies. paper-1 to paper-5 repeat the tests in Table 1 of "
        "Coulaud et al. (arXiv:1302.4617).",
    ),
    click.option(
        "--out",
        type=_FOLDER,
        help="Write the result, a mol2 file, and the spectrum as a plot and as CSV to this folder.",
    ),
    nm_option,
    click.option(
        "--fwhm",
        "fwhm_ev",
        type=click.FloatRange(0.005, 5),
        default=0.3,
        show_default=True,
        metavar="EV",
        help="The full width at half maximum of each line in the plot and the CSV file.",
    ),
    click.option(
        "--cubes",
        is_flag=True,
        help="With --out, write each bright line's transition density and natural transition orbitals as "
        "cube files.",
    ),
    click.option("--submit", is_flag=True, help="Hand the work to the AiiDA daemon, and do not wait for it."),
)


def job_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and passes them on as one argument, `options`."""
    return _with_options(
        command,
        _protocol(
            "balanced",
            "A set of settings for the basis, the meshes and the tolerances. Use dye for absorption and "
            "emission maxima, and precise for charges.",
        ),
        *_GROUND_STATE_OPTIONS,
    )


def singlet_options(command: Any) -> Any:
    """Below `job_options`, which gathers them too."""
    emission = click.option(
        "--emission",
        is_flag=True,
        help="Optimise the geometry of the first excited singlet, and give its emission and the Stokes "
        "shift.",
    )
    vibronic = click.option(
        "--vibronic",
        is_flag=True,
        help="Add the Franck-Condon shape of the band at λmax and, with --emission, of the emission band.",
    )
    temperature = click.option(
        "--temperature",
        "vibronic_temperature_k",
        cls=SpectrumOption,
        type=click.FloatRange(0, 2000),
        metavar="K",
        help="The temperature of the vibronic bands.  [default: 298.15]",
    )
    return emission(vibronic(temperature(command)))


def no_singlet_options(reason: str) -> Any:
    """For a command that cannot have them, and says why."""

    def refuse(_context: click.Context, _option: click.Parameter, is_given: bool) -> None:
        if is_given:
            raise InputError(f"--emission and --vibronic are for `run` and `screen`. {reason}")

    flags = "--emission", "--vibronic"
    return click.option(*flags, is_flag=True, hidden=True, expose_value=False, callback=refuse)


def import_options(command: Callable[..., None]) -> Callable[..., None]:
    """The same, for a ground state that exists."""
    return _with_options(
        command,
        _protocol(
            "paper",
            "Here the protocol sets only the points of the charge fit and the settings of the spectrum, "
            "and with dye the functional.",
        ),
        *_IMPORT_OPTIONS,
    )


def _protocol(default: str, help_text: str) -> Any:
    names = click.Choice(["fast", "balanced", "precise", "paper", "dye"], case_sensitive=False)
    return click.option("--protocol", type=names, default=default, show_default=True, help=help_text)


def _with_options(command: Callable[..., None], *own_options: Any) -> Callable[..., None]:
    @wraps(command)
    def gather(**arguments: Any) -> None:
        known = click.get_current_context().command.params
        method = {
            str(each.name): arguments.pop(str(each.name)) for each in known if isinstance(each, MethodOption)
        }
        given = {name: value for name, value in method.items() if value is not None and value is not False}
        names = [field.name for field in fields(JobOptions) if field.name in arguments]
        options = JobOptions(method=given, **{name: arguments.pop(name) for name in names})
        command(options=options, **arguments)

    decorated: Any = gather
    for option in reversed((*own_options, *_COMMON_OPTIONS)):
        decorated = option(decorated)
    return decorated
