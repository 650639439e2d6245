"""Records the runs in this folder again, with SIESTA on PATH.

`python -m tests.siesta_runs.record` makes those of SIESTA 4.1, and with `molecules` after it those of 5.4.2.
"""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.molecule.elements import atomic_number
from aiida_molsiesta.formats.psf import format_psf
from tests.siesta_runs import (
    HERE,
    MOLECULES,
    design_cation,
    molecule_pseudo,
    relax_water,
    siesta_code,
    unpack,
)

SETTINGS = "COOP.Write T\nMeshCutoff 100 Ry\nDM.Tolerance 1e-6\nXML.Write F\n"
WATER = """SystemLabel water
NumberOfAtoms 3
NumberOfSpecies 2
%block ChemicalSpeciesLabel
1 8 O
2 1 H
%endblock ChemicalSpeciesLabel
LatticeConstant {cell} Ang
AtomicCoordinatesFormat Ang
%block AtomicCoordinatesAndAtomicSpecies
0.0 0.0 0.0 1
0.7749 {y} 0.0 2
-0.7749 0.585 0.0 2
%endblock AtomicCoordinatesAndAtomicSpecies
"""
# Odd labels, includes, two projectors per channel, a ghost inside a bond, a skewed cell and wrapped atoms.
AWKWARD = {
    "job.fdf": """System.Label my.run-1
%include parts/atoms.txt
%include settings.fdf
XC.Functional GGA
XC.Authors PBE
%block PS.KBprojectors
O.w 3
0 2
1 2
2 1
%endblock PS.KBprojectors
%block PAO.BasisSizes
bond SZ
%endblock PAO.BasisSizes
""",
    "settings.fdf": SETTINGS,
    "parts/atoms.txt": """NumberOfAtoms 4
NumberOfSpecies 3
%block ChemicalSpeciesLabel
1 1 1H-a
2 -1 bond
3 8 O.w
%endblock ChemicalSpeciesLabel
LatticeConstant 1 Ang
%block LatticeVectors
7.5 0 0
1.0 7.0 0
0 0.5 7.0
%endblock LatticeVectors
AtomicCoordinatesFormat Ang
%block AtomicCoordinatesAndAtomicSpecies
0.1 0.1 0.1 3
0.5 0.9 7.15 2
0.8749 0.685 0.1 1
6.8251 0.685 0.1 1
%endblock AtomicCoordinatesAndAtomicSpecies
""",
}
# The basis is as near to SIESTA 4.1's as 5 can make it.
ISOLATED = """SystemLabel {name}
NumberOfAtoms {counts[0]}
NumberOfSpecies {counts[1]}
XC.Functional {xc[0]}
XC.Authors {xc[1]}
PAO.EnergyShift 0.02 Ry
PAO.SoftDefault F
PAO.SplitTailNorm F
Reparametrize.Pseudos F
LatticeConstant 11 Ang
MeshCutoff {mesh_ry} Ry
COOP.Write T
DM.Tolerance 1e-5
XML.Write F
%block ChemicalSpeciesLabel
{species}
%endblock ChemicalSpeciesLabel
AtomicCoordinatesFormat Ang
%block AtomicCoordinatesAndAtomicSpecies
{atoms}
%endblock AtomicCoordinatesAndAtomicSpecies
"""
OUTPUTS = ("*.fdf", "parts/*", "*.out", "*.XV", "*.DM", "*.WFSX", "*.FA*", "FORCE_STRESS")
SPECIES = ("*.ion.xml",)


def pack(name, folder, patterns):
    with tarfile.open(HERE / f"{name}.tar.xz", "w:xz") as archive:
        for path in sorted(path for pattern in patterns for path in folder.glob(pattern)):
            member = tarfile.TarInfo(str(path.relative_to(folder)))
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)


def run_by_hand(name, inputs, patterns, labels=(("O", "O"), ("H", "H")), xc="lda", pseudo_of=default_pseudo):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "parts").mkdir()
        for file, text in inputs.items():
            (folder / file).write_text(text)
        for label, symbol in labels:
            (folder / f"{label}.psf").write_text(format_psf(pseudo_of(symbol, xc)))
        with (folder / next(iter(inputs))).open() as stdin, (folder / "siesta.out").open("w") as stdout:
            subprocess.run(["siesta"], stdin=stdin, stdout=stdout, cwd=folder, check=True)
        pack(name, folder, patterns)


def water(name, patterns, cell=7.0, y=0.585, more=""):
    run_by_hand(name, {"water.fdf": WATER.format(cell=cell, y=y) + SETTINGS + more}, patterns)


def molecule(name, symbols, positions_ang, xc):
    elements = list(dict.fromkeys(symbols))
    atoms = zip(symbols, positions_ang, strict=True)
    text = ISOLATED.format(
        name=name,
        counts=(len(symbols), len(elements)),
        xc=("GGA", "PBE") if xc == "pbe" else ("LDA", "PZ"),
        # SIESTA's gradient has five points, and needs a fine mesh to agree with our nine.
        mesh_ry=700 if xc == "pbe" else 300,
        species="\n".join(f"{n} {atomic_number(s)} {s}" for n, s in enumerate(elements, 1)),
        atoms="\n".join(f"{x:f} {y:f} {z:f} {elements.index(s) + 1}" for s, (x, y, z) in atoms),
    )
    patterns, labels = (*OUTPUTS, *SPECIES, "BASIS_ENTHALPY"), [(symbol, symbol) for symbol in elements]
    run_by_hand(name, {f"{name}.fdf": text}, patterns, labels, xc, molecule_pseudo)


def run_in_aiida(name, builder):
    from aiida import orm

    from aiida_molsiesta.processes.launch import run_in_foreground

    node = run_in_foreground(builder)
    assert node.is_finished_ok, node.exit_message
    (job,) = (job for job in node.called_descendants if job.process_label == "SiestaCalculation")
    assert isinstance(job, orm.CalcJobNode)
    with job.outputs.retrieved.base.repository.as_path() as folder:
        pack(name, folder, (*OUTPUTS, *SPECIES, "aiida.xml", "MESSAGES", "BASIS_*"))


def main(scratch):
    water("water", OUTPUTS + SPECIES)
    water("tight", OUTPUTS, cell=5.0)
    water("moved", OUTPUTS, y=0.59)
    water("spin", ("*.WFSX", "*.DM"), more="Spin polarized\n")
    water("k_points", ("*.WFSX",), cell=5.0, more="kgrid.Cutoff 4 Ang\n")
    water("few_orbitals", ("*.WFSX",), more="WFS.Energy.Max 5 eV\n")
    water("unconverged", ("*.WFSX", "*.DM", "MESSAGES"), more="MaxSCFIterations 2\nSCF.MustConverge F\n")
    run_by_hand("awkward", AWKWARD, OUTPUTS + SPECIES, (("O.w", "O"), ("1H-a", "H"), ("bond", "H")), "pbe")

    os.environ["AIIDA_PATH"] = str(scratch)
    from aiida_molsiesta.cli.profile import open_profile

    open_profile()
    code = siesta_code(shutil.which("siesta"))
    run_in_aiida("relax_water", relax_water(code, unpack(scratch / "species", "water")))
    run_in_aiida("design_cation", design_cation(code))


if __name__ == "__main__":
    if sys.argv[1:] == ["molecules"]:
        for name, description in MOLECULES.items():
            molecule(name, *description)
    else:
        with tempfile.TemporaryDirectory() as directory:
            main(Path(directory))
