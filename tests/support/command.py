"""Runs the command line in this process."""

import json
import sys
from typing import NamedTuple

import pytest

from surgeward.cli.main import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(monkeypatch, capsys):
    def run(line, *paths):
        remaining = iter(paths)
        words = [str(next(remaining)) if word == "{}" else word for word in line.split()]
        monkeypatch.setattr(sys, "argv", ["surgeward", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code, *capsys.readouterr())

    return run
