"""MovieLens by name, from a server that the tests start."""

import hashlib
import runpy
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from click.testing import CliRunner

from onebitrec.errors import InputError
from onebitrec.io import fetch_movielens, read_ratings, read_titles
from onebitrec.io.files import movielens
from tests.io.packing import zipped

ARCHIVE = zipped({"ml-1m/ratings.dat": "1::1::5::9\n", "ml-1m/movies.dat": "1::Heat::Crime\n"})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, length, body = self.server.answer
        self.server.asked.append(self.path)
        self.send_response(status)
        if length:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setitem(movielens.CHECKSUMS, "ml-1m", f"md5:{hashlib.md5(ARCHIVE).hexdigest()}")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answer, server.asked = (200, len(ARCHIVE), ARCHIVE), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_it_downloads_once_and_shows_the_terms(server, tmp_path, notices):
    for name in ("ml-1m", "1M"):
        path = fetch_movielens(name, folder=tmp_path / "cache", url=server.url)
    assert server.asked == ["/ml-1m.zip"]
    assert "GroupLens" in notices.text
    assert read_ratings(path)["rating"].tolist() == [5]
    assert read_titles(path).to_dict() == {1: "Heat"}


@pytest.mark.parametrize(
    ("name", "answer", "cause"),
    [
        ("ml-1m", (200, len(ARCHIVE), ARCHIVE[:100]), "cut off"),
        ("ml-latest", (200, None, ARCHIVE[:100]), "cut off"),
        ("ml-latest", (200, None, b"<html>Sign in</html>"), "not a zip"),
        ("ml-1m", (200, None, zipped({"other": "x"})), "checksum"),
        ("ml-1m", (404, None, b""), "404"),
    ],
)
def test_a_bad_download_is_not_kept(name, answer, cause, server, tmp_path):
    good, server.answer = server.answer, answer
    with pytest.raises(InputError, match=cause):
        fetch_movielens(name, folder=tmp_path, url=server.url)
    assert not list(tmp_path.iterdir())
    server.answer = good
    assert fetch_movielens(name, folder=tmp_path, url=server.url).read_bytes() == ARCHIVE


def test_offline_it_says_where_to_put_the_file(server, tmp_path, monkeypatch):
    monkeypatch.setenv("ONEBITREC_CACHE", str(tmp_path))
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="cannot be reached") as caught:
        fetch_movielens("ml-1m", url=server.url)
    assert f"save it as {tmp_path / 'ml-1m.zip'}" in str(caught.value)
    (tmp_path / "ml-1m.zip").write_bytes(ARCHIVE)
    assert fetch_movielens("ml-1m", url=server.url) == tmp_path / "ml-1m.zip"


def test_the_script_downloads_from_a_mirror(server, tmp_path, monkeypatch):
    scripts = Path(__file__).parents[2] / "datasets"
    monkeypatch.syspath_prepend(scripts)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ONEBITREC_CACHE", "cache")
    monkeypatch.setattr(movielens, "PUBLISHER_URL", f"{server.url}/publisher")
    command = runpy.run_path(str(scripts / "movielens.py"))["main"]
    options = ["--mirror", f"{server.url}/copies/", "-o", "out.csv"]
    assert CliRunner().invoke(command, ["ml-1m", *options]).exit_code == 0
    assert server.asked == ["/copies/ml-1m.zip"]
    assert read_ratings("out.csv")["rating"].tolist() == [5]
    assert "is a path" in CliRunner().invoke(command, ["cache/ml-1m.zip", *options]).output


def test_an_unknown_name_lists_the_known_ones(server, tmp_path):
    with pytest.raises(InputError, match="ml-100k, ml-1m"):
        fetch_movielens("ml-2m", folder=tmp_path, url=server.url)
