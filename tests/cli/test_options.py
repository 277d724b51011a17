from typing import TypedDict

import typer

from sigmodel.cli.options import Json, Variable, with_groups_expanded


class Flags(TypedDict):
    json: Json
    variable: Variable


def test_a_group_of_flags_reaches_the_command_as_one_dictionary():
    seen = []

    def command(name: str, *, flags: Flags) -> None:
        seen.append((name, flags))

    app = typer.Typer()
    app.command()(with_groups_expanded(command))
    app(["first"], standalone_mode=False)
    app(["second", "--json", "--variable", "x"], standalone_mode=False)
    assert seen == [
        ("first", {"json": False, "variable": None}),
        ("second", {"json": True, "variable": "x"}),
    ]
