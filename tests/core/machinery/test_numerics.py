import ast
import re
from pathlib import Path

import pytest

import aiida_molsiesta
from aiida_molsiesta.core.machinery import numerics
from aiida_molsiesta.core.machinery.numerics import bare_code

PACKAGE = Path(aiida_molsiesta.__file__).parent
SOURCE = '''"""A module."""

SIGN = "#"  # A mark.


def scaled(x):
    """It's "scaled"."""
    # Twice.
    return 2 * x, """a text
    # of lines"""
'''


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ('"""A module."""', "", True),
        ("A module.", "A module\n\nof more lines.\n", True),
        ("  # A mark.", "", True),
        ("# Twice.", '# It\'s\n\n    # """doubled.', True),
        ("(x):", "(x):  # A remark", True),
        ('    """It\'s "scaled"."""\n', "", True),
        ("2 *", "3 *", False),
        ('"#"', '"# "', False),
        ("of lines", "of words", False),
        ("a text\n", "a text\n\n", False),
        ("    return", "return", False),
    ],
)
def test_only_the_code_counts(old, new, is_same):
    assert old in SOURCE
    assert (bare_code(SOURCE.replace(old, new)) == bare_code(SOURCE)) is is_same


STEPS = (
    "engine.ground_state",
    "engine.response",
    "engine.geometry",
    "calculations.species",
    "calculations.siesta",
)


@pytest.mark.parametrize(
    ("changed", "voided"),
    [
        ("formats.molecules.xyz", ()),
        ("formats.measured_spectrum", ()),
        ("formats.molecules.smiles", ("engine.geometry",)),
        ("formats.siesta.binary", ("calculations.siesta",)),
        # Only `psf` and `ion_xml` import it.
        ("formats.atom_header", ("calculations.species", "calculations.siesta")),
        ("formats.packed_mesh", STEPS),
        ("core.groundstate.scf", STEPS),
    ],
)
def test_a_change_voids_the_steps_that_run_the_code_and_no_others(monkeypatch, changed, voided):
    before, bare_module = {step: numerics.numerics_version(step) for step in STEPS}, numerics._bare_module
    monkeypatch.setattr(numerics, "_bare_module", lambda name: bare_module(name) + "1" * (name == changed))
    assert tuple(s for s in STEPS if numerics.numerics_version.__wrapped__(s) != before[s]) == voided


def test_formats_are_imported_only_in_the_way_that_the_digest_follows():
    for name, source in numerics._sources().items():
        assert not re.search(
            r"(?m)import aiida_molsiesta|from aiida_molsiesta import.*formats|^ *from \.", source
        ), name


def test_the_package_keeps_all_its_code_and_no_docstring():
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        tree = ast.parse(source)
        blocks = [
            n
            for n in ast.walk(tree)
            if isinstance(n, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef)
        ]
        for block in filter(ast.get_docstring, blocks):
            del block.body[0]
        bare = bare_code(source)
        # A class that had only a docstring has no body now, and Python would not parse it.
        if all(block.body for block in blocks[1:]):
            assert ast.dump(ast.parse(bare)) == ast.dump(tree), path
