import gc
import os
from pathlib import Path

import numpy as np
import pytest

from onebitrec.linalg.sparse import group_by
from tests.examples import write_examples
from tests.postgres import Postgres, programs

SLOW = (
    "test_",
    "release",
    "server",
    "distributed",
    "solvers",
    "synthetic",
    "ranking",
    "evaluation",
)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported and collected lives to the end, so the garbage collector may pass it by."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    """The slow files go first, so that the workers finish together."""
    items.sort(key=lambda item: not item.nodeid.removeprefix("tests/").startswith(SLOW))


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("ONEBITREC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real ratings: set ONEBITREC_DATA to their folder")
    return Path(folder)


@pytest.fixture
def among_examples(tmp_path, monkeypatch):
    """The test runs in a folder of the files that the docs name."""
    write_examples(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def postgres():
    if programs() is None:
        pytest.skip("needs PostgreSQL's initdb and pg_ctl")
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """Of a new, empty database."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'app.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """So that the notice of the very first fit falls into no test."""
    group_by(np.zeros(1, np.int32), 1)
