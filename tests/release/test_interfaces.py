"""The release's flags, routes and extras are still there. More may be added."""

import re
from pathlib import Path

from tests.manual import ROOT, text_of
from tests.release import interfaces
from tests.server.running import InProcess

EXTRAS = "dask demo dev download formats lightfm notebooks peers plot serve sql"


def missing_from(current, file_name):
    released = map(str.split, text_of(Path(__file__).with_name(file_name)).splitlines())
    return [
        f"{name} {word}"
        for name, *words in released
        for word in (set(words) - current[name] if name in current else ["is gone"])
    ]


def test_every_command_and_script_has_its_flags(monkeypatch):
    monkeypatch.syspath_prepend(interfaces.SCRIPTS)
    assert not missing_from(interfaces.flags(), "flags.txt")


def test_every_route_has_its_parameters_and_fields(tmp_path):
    server = InProcess(f"sqlite:///{tmp_path}/app.db")
    openapi = server.http.get(f"{server.address}/openapi.json").json()
    assert not missing_from(interfaces.routes(openapi), "routes.txt")


def test_every_extra_and_make_target_is_there():
    extras = text_of(ROOT / "pyproject.toml").split("[project.optional-dependencies]")[1]
    assert set(EXTRAS.split()) <= set(re.findall(r"^(\w+) =", extras.split("\n[")[0], re.M))
    targets = re.findall(r"^(\w+):", text_of(ROOT / "Makefile"), re.M)
    assert {"demo", "serve", "test", "lint", "notebooks", "benchmarks"} <= set(targets)
