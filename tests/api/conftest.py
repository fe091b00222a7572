import json
import shutil

import pytest
from cases import ROOT

from sparseplace.api.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds paper.json; return its status, output and errors."""
    shutil.copy(ROOT / "examples" / "paper.json", tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in arguments else out, err

    return run
