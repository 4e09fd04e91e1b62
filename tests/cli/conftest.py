from types import SimpleNamespace

import pytest

from shadowlab.cli.app import main


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run the command line in a scratch folder."""
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run
