"""The steps of a relaxation, from the `.xml` file that aiida-siesta has SIESTA write."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_SIESTA_EV
from aiida_molsiesta.core.relaxation.search import Step

MAX_MEGABYTES = 500


def parse_steps(content: bytes, name: str, fixed_numbers: Sequence[int]) -> list[Step]:
    """Those whose SCF ended. The fixed atoms count from 1."""
    if len(content) > MAX_MEGABYTES * 10**6:
        raise InputError(f"{name} is larger than the limit of {MAX_MEGABYTES} MB for this kind of file.")
    try:
        modules = fromstring(content, forbid_dtd=True).iterfind("{*}module[@serial]")
        return [step for module in modules if (step := _step(module, fixed_numbers))]
    except (ParseError, DefusedXmlException, ValueError, KeyError):
        raise InputError(f"{name} is truncated, or is not SIESTA's XML output.") from None


def _step(module: Element, fixed_numbers: Sequence[int]) -> Step | None:
    end = "{*}module[@title='SCF Finalization']//{*}property"
    energy = module.findtext(f"{end}[@dictRef='siesta:E_KS']/{{*}}scalar")
    forces = module.findtext(f"{end}[@dictRef='siesta:forces']/{{*}}matrix")
    molecule = module.find("{*}molecule")
    if energy is None or forces is None or molecule is None:
        return None
    atoms = [[atom.attrib[axis] for axis in ("x3", "y3", "z3")] for atom in molecule.iterfind(".//{*}atom")]
    vectors = np.array(forces.split(), float).reshape(len(atoms), 3) * BOHR_IN_ANG / HARTREE_IN_SIESTA_EV
    free = np.delete(vectors, [number - 1 for number in fixed_numbers], axis=0)
    return Step(
        positions=np.array(atoms, float) / BOHR_IN_ANG,
        energy=float(energy) / HARTREE_IN_SIESTA_EV,
        forces=vectors,
        max_force=float(np.linalg.norm(free, axis=1).max()),
    )
