"""The AiiDA profile that the commands work in."""

import sqlite3
from typing import Any

from aiida.manage import get_manager
from aiida.manage.configuration import Profile, create_profile, get_config, load_profile
from sqlalchemy import Engine, event

from aiida_molsiesta.cli.output import say
from aiida_molsiesta.core.errors import InputError

_PROFILE_NAME = "molsiesta"
_BUSY_MILLISECONDS = 600_000


@event.listens_for(Engine, "checkout")
def _wait_for_other_writers(connection: Any, *_: Any) -> None:
    """SQLite has one writer at a time, and by default the others give up after 5 s."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}")


def open_profile() -> Profile:
    """The profile that `verdi` loaded, or the default one, or else a new one that needs no service."""
    if (loaded := get_manager().get_profile()) is not None:
        return loaded
    config = get_config(create=True)
    if not config.profile_names:
        profile = create_profile(
            config,
            name=_PROFILE_NAME,
            email="molsiesta@localhost",
            storage_backend="core.sqlite_dos",
            storage_config={},
            broker_backend="core.zeromq",
            broker_config={},
        )
        config.set_option("runner.poll.interval", 1, scope=profile.name)
        config.set_option("warnings.development_version", False, scope=profile.name)
        config.set_default_profile(profile.name)
        config.store()
        say(f"No AiiDA profile was found. Created the SQLite profile '{profile.name}' in {config.dirpath}.")
    if not config.default_profile_name:
        raise InputError("AiiDA has no default profile. Choose one with `verdi profile set-default NAME`.")
    return load_profile()
