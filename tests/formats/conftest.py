import tarfile
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The folder of what commit 44a507a stored. Its files share much, so they are packed as one."""
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).with_name("commit_44a507a.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder
