"""A few hundred damaged files of each kind, and files that are built to be slow or vast."""

import io
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.io.packing import zipped

pytestmark = pytest.mark.slow


@pytest.mark.skipif(sys.platform == "win32", reason="needs limits on memory and CPU time")
@pytest.mark.parametrize(
    ("target", "cases"), [("tables", 400), ("comparisons", 300), ("models", 100)]
)
def test_a_damaged_file_gives_a_result_or_one_line(target, cases, tmp_path):
    command = [
        sys.executable,
        "-m",
        "tests.fuzzing",
        target,
        f"--cases={cases}",
        f"--keep={tmp_path}",
    ]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert re.fullmatch(r"[1-9]\d* read, [1-9]\d* refused\n", run.stdout)


def far_corner():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["user", "item", "rating"])
    book.active["XFD9000"] = 1
    book.save(saved)
    return saved.getvalue()


VAST = {
    "a stray cell": (far_corner, "almost empty"),
    "one long row": (lambda: b"1," * 5000 + b"1\n" + b"1,2,3\n" * 5000, "almost empty"),
    "columns": (lambda: b"1," * 100_000 + b"1\n", "more columns than the limit"),
    "a key for each row": (
        lambda: b"".join(b'{"k%d":1}\n' % n for n in range(5000)),
        "almost empty",
    ),
    "digits in a name": (lambda: zipped({"1" * 200 + "x": "1", "b": "1"}), "several files"),
    "digits in a cell": (lambda: b"1,1,5\n1,2,3\n1,3," + b"1" * 300_000 + b"x\n", "line 3"),
}


@pytest.mark.parametrize("case", VAST)
def test_a_small_file_cannot_take_all_memory_or_time(case, tmp_path):
    content, message = VAST[case]
    (path := tmp_path / "ratings").write_bytes(content())
    with pytest.raises(InputError, match=message):
        obr.read_ratings(path)
