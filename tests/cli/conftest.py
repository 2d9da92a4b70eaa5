import json
from dataclasses import dataclass

import pytest

from ersim.cli import main


@dataclass
class Printed:
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def ersim(capsys):
    """Runs a command, checks its exit code and gives back what it printed."""

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = Printed(*capsys.readouterr())
        assert ended.value.code == code, printed.err
        return printed

    return run
