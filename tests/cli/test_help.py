"""What all commands share."""

import click
import pytest

from aiida_molsiesta import InputError
from aiida_molsiesta.cli import main
from aiida_molsiesta.cli.option_values import parse_field, parse_window

_CONTEXT = click.Context(main)
COMMANDS = [main.get_command(_CONTEXT, name) for name in main.list_commands(_CONTEXT)]
NUMERIC = [
    pytest.param(command, option, id=f"{command.name} {option.opts[0]}")
    for command in COMMANDS
    for option in command.params
    if isinstance(option.type, click.types.FloatParamType)
]


@pytest.mark.parametrize(("command", "option"), NUMERIC)
def test_no_option_takes_nan_or_infinity(command, option):
    needed = [
        "C",
        *(w for p in command.params if p.required and p.opts[0][0] == "-" for w in (p.opts[0], "1")),
    ]
    for word in ("nan", "inf", "-inf", "1e999"):
        with pytest.raises(click.BadParameter, match=r"not a finite number|not in the range") as refusal:
            command.make_context(command.name, [*needed, f"{option.opts[0]}={word}"])
        assert refusal.value.param is option


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (parse_window, "250:1e999nm"),
        (parse_window, "nan:5eV"),
        (parse_field, "0,0,nan"),
        (parse_field, "inf,0,0"),
    ],
)
def test_nor_does_one_that_is_read_from_text(parse, text):
    with pytest.raises(InputError, match=r"should look like|not a finite number"):
        parse(text)
