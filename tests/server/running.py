"""The service in this process, or as `onebitrec serve` on a free port of the loopback interface."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
from fastapi.testclient import TestClient

from onebitrec.io.values.event_types import Meaning
from onebitrec.server import adopting, app, refitting, tables
from onebitrec.server.database import Database
from onebitrec.server.recorder import Periods
from onebitrec.server.service import Service
from onebitrec.server.store import Store


def wait_until(is_done, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := is_done()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


class Client:
    """Calls that must succeed, through `self.http`."""

    def call(self, method, path, body=None, **query):
        response = self.http.request(method, path, json=body, params=query or None)
        assert response.status_code == 200, response.text
        return response.json()

    def get(self, path, **query):
        return self.call("GET", path, **query)

    def post(self, path, body=None, **query):
        return self.call("POST", path, body, **query)

    def scores(self, user, **query):
        """The model's list as it is now, unless it is to be recorded."""
        headers, query = {"X-API-Version": "2"}, {"record": False} | query
        response = self.http.get(f"/recommend/{user}", params=query, headers=headers)
        return {row["Id"]: row["Score"] for row in response.raise_for_status().json()}

    def all_feedback(self):
        rows, cursor = [], ""
        while True:
            page = self.get("/feedback", n=1000, cursor=cursor)
            rows += page["Feedback"]
            if not (cursor := page["Cursor"]):
                return rows


class InProcess(Client):
    """Without a socket or the service's threads, so it refits only when the test says so."""

    address = "http://localhost"

    def __init__(
        self, url, model=None, history=None, *, digest="first", key=None, refit_every=None
    ):
        self.store = Store(Database(url))
        self.store.database.set_up()
        if model is not None:
            adopting.adopt(self.store, model, history, digest)
        self.service = Service(self.store, Periods(), refit_every)
        types = {name: Meaning(name) for name in (*tables.FEEDBACK, "shown")}
        types["star"] = Meaning("like")
        self.http = TestClient(app.application(self.service, types, key), f"{self.address}/api")

    @property
    def model(self):
        return self.service.current().model

    def add(self, rows):
        self.post("/feedback", rows)
        return self.model

    def refitted(self):
        self.post("/refit")
        refitting.refit(self.store, self.store.database.head().position)
        self.service.follow()
        return self.model


class Server(Client):
    def __init__(self, url, *arguments, key=None, environment=(), source=None):
        """`source` is a folder with another version of the package."""
        self.source = source
        self.url, self.key, self.folder = url, key, tempfile.TemporaryDirectory()
        self.command = [sys.executable, "-m", "onebitrec", "serve", "--port", "0", *arguments]
        given = {"ONEBITREC_DB": url, "ONEBITREC_API_KEY": key or "", **dict(environment)}
        self.environment = os.environ | given
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()
        self.http.close()
        self.folder.cleanup()

    @property
    def log(self):
        return Path(self.folder.name, "log").read_text()

    def start(self):
        with Path(self.folder.name, "log").open("w") as log:
            self.process = subprocess.Popen(
                self.command, stderr=log, env=self.environment, cwd=self.source
            )
        wait_until(lambda: " at http" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.address = wait_until(lambda: re.search(r" at (http\S+)\n", self.log))[1]
        headers = {"X-API-Key": self.key} if self.key else {}
        self.http = httpx.Client(
            base_url=f"{self.address}/api", headers=headers, timeout=120, trust_env=False
        )

    def kill(self):
        self.process.kill()
        self.process.wait()

    def settled(self):
        """The status, once no refit is running or due."""
        status = wait_until(lambda: not (now := self.get("/status"))["Refitting"] and now)
        assert not status["RefitError"], self.log
        return status

    def refit(self):
        self.post("/refit")
        return self.settled()
