"""The setting in which the examples in docstrings run. docs/reference/index.md describes it."""

import doctest
import inspect
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr


@pytest.fixture(autouse=True)
def as_a_reader_runs_it(request):
    """In an empty folder, after the usual imports and, for a method, its class's example."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    test = request.node.dtest
    test.globs.update(obr=obr, np=np, pd=pd, Path=Path)
    if inspect.isclass(owner := resolve_name(test.name.rpartition(".")[0])):
        exec(doctest.script_from_examples(owner.__doc__ or ""), test.globs)


def pytest_collection_modifyitems(items):
    """An example that starts a cluster is slow."""
    for item in items:
        if isinstance(item, pytest.DoctestItem) and "dask.distributed" in item.dtest.docstring:
            item.add_marker(pytest.mark.slow)
