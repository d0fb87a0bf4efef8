import re

import typer

from ictus.cli import main


def test_help_lists_each_command_once_in_order_with_its_whole_summary(ictus):
    shown = ictus("--help").out
    commands = typer.main.get_command(main.make_app()).commands
    listed = re.findall(r"^  ([a-z]+)  ", shown, re.M)
    assert sorted(listed) == sorted(commands)
    work = ["demo", "fetch", "train", "evaluate", "verify", "build", "flash"]
    assert [name for name in listed if name in work] == work
    for command in commands.values():
        assert "".join(command.help.partition("\n\n")[0].split()) in "".join(shown.split())


def test_a_command_in_no_group_is_listed_last(ictus, monkeypatch):
    monkeypatch.delitem(main.GROUPS, "Start here")
    assert re.search(r"Other commands:\n(  .*\n)*  demo ", ictus("--help").out)
