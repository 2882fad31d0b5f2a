"""A real PostgreSQL for the tests and benchmarks, on loopback and in a folder of its own."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

PASSWORD = "s3cret-word"


def programs():
    """The folder of initdb and pg_ctl, or None. Debian keeps it off the PATH."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(path).resolve().parent for path in found if path), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Postgres:
    def __enter__(self):
        self.folder, self.port, self.numbers = Path(tempfile.mkdtemp()), free_port(), count()
        self.url = f"postgresql://app:{PASSWORD}@127.0.0.1:{self.port}"
        (self.folder / "password").write_text(PASSWORD)
        # PostgreSQL refuses to run as root.
        self.user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self._run("initdb", "-U", "app", "--pwfile=password", "-A", "password", "-EUTF8", "-N")
        self.start()
        return self

    def __exit__(self, *error):
        try:
            self.stop()
        finally:
            shutil.rmtree(self.folder)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k ''"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "-w", "-m", "immediate")

    @contextmanager
    def paused(self):
        """As a frozen machine: connections stay open, and nothing answers."""
        import psutil

        main = psutil.Process(int((self.folder / "data/postmaster.pid").read_text().split()[0]))
        main.send_signal(signal.SIGSTOP)
        children = main.children()

        def send(number):
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.send_signal(number)

        try:
            send(signal.SIGSTOP)
            yield
        finally:
            send(signal.SIGCONT)
            main.send_signal(signal.SIGCONT)

    def make_standby(self):
        """One that gets no further changes, and so falls behind."""
        self._client(
            "pg_basebackup", "-d", f"{self.url}/postgres", "-D", "standby", "-c", "fast", "-N"
        )
        (self.folder / "standby/standby.signal").touch()

    def fail_over(self):
        """The standby takes the primary's address. It is read-only until it is promoted."""
        self.stop()
        shutil.rmtree(self.folder / "data")
        (self.folder / "standby").rename(self.folder / "data")
        self.start()

    def promote(self):
        self._run("pg_ctl", "promote", "-w")

    def back_up(self, url):
        self._client("pg_dump", "-d", url, "-Fc", "-f", "backup")

    def restore(self, url):
        self._client("pg_restore", "-d", url, "--clean", "backup")

    def execute(self, statement):
        import psycopg

        with psycopg.connect(f"{self.url}/postgres", autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self):
        name = f"d{next(self.numbers)}"
        self.execute(f"CREATE DATABASE {name}")
        return f"{self.url}/{name}"

    def _run(self, program, *arguments):
        self._client(program, "-D", "data", *arguments)

    def _client(self, program, *arguments):
        command = [programs() / program, *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)
