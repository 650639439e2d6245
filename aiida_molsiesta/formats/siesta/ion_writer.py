"""A species as an `.ion.xml` file, from which aiida-siesta writes the `.ion` file that `User.Basis` reads."""

from collections import Counter
from collections.abc import Iterator

from aiida_molsiesta.core.basis.species import RadialTable, Species
from aiida_molsiesta.core.machinery.units import HARTREE_IN_RY
from aiida_molsiesta.core.molecule.elements import atomic_number
from aiida_molsiesta.formats.atom_header import XC_CODES


def format_ion_xml(species: Species, label: str) -> str:
    """`label` is a plain word. A design atom keeps its own atomic number: SIESTA reads only its valence."""
    from ase.data import atomic_masses

    number = atomic_number(species.symbol)
    fields = {
        "symbol": species.symbol,
        "label": label,
        "z": number,
        "valence": species.valence_charge,
        "mass": atomic_masses[number],
        "self_energy": species.self_energy * HARTREE_IN_RY,
        "lmax_basis": max(shell.l for shell in species.shells),
        "norbs_nl": len(species.shells),
        "lmax_projs": max((projector.l for projector in species.projectors), default=0),
        "nprojs_nl": len(species.projectors),
    }
    # aiida-siesta joins these texts as they are, so the blanks and line ends around them matter.
    lines = [
        '<ion version="0.1">',
        *(f"<{tag}> {value} </{tag}>" for tag, value in fields.items()),
        "<preamble>\n<basis_specs>\nTabulated by aiida-molsiesta.\n</basis_specs>",
        f"<pseudopotential_header>\n {species.symbol} {XC_CODES.get(species.xc, 'xc')}",
        "</pseudopotential_header>\n</preamble>",
        *("<paos>", *_orbitals(species), "</paos>"),
        *("<kbs>", *_projectors(species), "</kbs>"),
        f"<vna>\n{_table(species.neutral_potential, HARTREE_IN_RY)}\n</vna>",
        f"<chlocal>\n{_table(species.local_charge)}\n</chlocal>",
    ]
    if species.core_density is not None:
        lines.append(f"<core>\n{_table(species.core_density)}\n</core>")
    return "\n".join([*lines, "</ion>\n"])


def _orbitals(species: Species) -> Iterator[str]:
    """To SIESTA, n and z only name a shell."""
    zetas: Counter[int] = Counter()
    for shell in species.shells:
        zetas[shell.l] += 1
        yield (
            f'<orbital l=" {shell.l}" n=" {shell.l + 1}" z=" {zetas[shell.l]}" ispol=" 0" '
            f'population=" {shell.population}">\n{_table(shell.table)}\n</orbital>'
        )


def _projectors(species: Species) -> Iterator[str]:
    counts: Counter[int] = Counter()
    for projector in species.projectors:
        counts[projector.l] += 1
        yield (
            f'<projector l=" {projector.l}" n=" {counts[projector.l]}" '
            f'ref_energy=" {projector.energy * HARTREE_IN_RY}">\n{_table(projector.table)}\n</projector>'
        )


def _table(table: RadialTable, scale: float = 1.0) -> str:
    rows = "".join(
        f" {r:.11e} {scale * value:.11e}\n" for r, value in zip(table.radii, table.values, strict=True)
    )
    return (
        f"<radfunc>\n<npts> {len(table.values)} </npts>\n<delta> {table.radii[1]} </delta>\n"
        f"<cutoff> {table.cutoff} </cutoff>\n<data>\n{rows}</data>\n</radfunc>"
    )
