import json
import sys
from types import SimpleNamespace

import pytest

from venuecheck import cli
from venuecheck.strategies.ipl import reach


@pytest.fixture
def brief_search(monkeypatch):
    """For a file with a part that cannot be reached, where the search goes on until its patience ends."""
    monkeypatch.setattr(reach, "_PATIENCE", 30)


@pytest.fixture
def in_process(tmp_path, monkeypatch, capsys):
    """As the `venuecheck` fixture, but in this process: most of these runs take less than starting Python."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*words):
        path = tmp_path / ".report.json"
        path.unlink(missing_ok=True)
        reports = words[0] != "serve" and "--parse-only" not in words
        monkeypatch.setattr(sys, "argv", ["venuecheck", *map(str, words), *[f"--json={path}"] * reports])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        out, err = capsys.readouterr()
        assert "Traceback" not in err, err
        report = json.loads(path.read_text()) if path.exists() else None
        broken = report and {finding["property"] for finding in report["findings"]}
        return SimpleNamespace(status=ended.value.code, out=out, err=err, report=report, broken=broken)

    return run
