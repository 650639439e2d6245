import ast
from pathlib import Path

import pytest

import aiida_molsiesta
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
