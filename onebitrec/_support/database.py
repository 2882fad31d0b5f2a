"""Database URLs, and connections to them whose errors hold no password."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from onebitrec._support.extras import require
from onebitrec.errors import InputError

_URL = re.compile(r"(?!https?:|s3:|gs:|file:|ftp:)[A-Za-z]\w+(\+\w+)?://")
_PASSWORDS = re.compile(r"^\w+(?:\+\w+)?://[^:/]*:(.*)@|[?&;]\w*(?:password|pwd)=([^&;#]*)", re.I)
_POSTGRES = re.compile(r"postgres(?:ql)?(?:\+psycopg)?://([^:/]*(?::[^@]*)?@)?([^/?]*)(.*)", re.S)
_NO_EQUIVALENT, _NOT_IN_ENCODING = "22P05", "22021"
_SECONDS_TO_CONNECT, _SECONDS_FOR_A_LOCK = 5, 20


class Selection(str):
    """Rows of a database. As text it is their name, with no password, and so fit for messages."""

    url: str
    table: str | None
    query: str | None

    def __new__(cls, url: str, table: str | None = None, query: str | None = None) -> "Selection":
        name = without_passwords(url, url) + ("" if table is None else f"#{table}")
        selection = super().__new__(cls, name)
        selection.url, selection.table, selection.query = url, table, query
        return selection


def is_database(source: Any) -> bool:
    return isinstance(source, str) and bool(_URL.match(source))


def selected(source: Any, table: str | None = None, query: str | None = None) -> Any:
    """A `Selection` for a URL, which may end in #TABLE. A file's path comes back as it is."""
    if not is_database(source):
        if table is not None or query is not None:
            raise InputError(
                "A table or a query (--table, --query) needs a database URL, such as "
                "sqlite:///app.db, in place of the file."
            )
        return source
    if isinstance(source, Selection):
        url, named, query = source.url, source.table, source.query if query is None else query
    else:
        # A password may hold a # too.
        login, at, rest = source.rpartition("@")
        address, _, fragment = rest.partition("#")
        url, named = login + at + address, fragment or None
    if sum(given is not None for given in (named, table, query)) > 1:
        raise InputError("Give only one of a table (--table), a query (--query) and URL#TABLE.")
    return Selection(url, named if table is None else table, query)


def without_passwords(text: str, url: str) -> str:
    found = [secret for groups in _PASSWORDS.findall(url) for secret in groups if secret]
    for secret in found:
        # With an @ left unescaped, a part of the password is taken for the host.
        for form in (secret, unquote(secret), *secret.split("@")[1:]):
            text = re.sub(rf"(?<![^\W_]){re.escape(form)}(?![^\W_])(?!://)", "***", text)
    return text


def engine_for(url: str, *, must_exist: bool = False, **options: Any) -> Any:
    """A SQLAlchemy engine, on which changes to tables are part of a transaction too."""
    sa = require("sqlalchemy", extra="sql")
    plain, connecting = _with_hosts_apart(url)
    try:
        address = sa.make_url(plain)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("That is no database URL. Write it as sqlite:///app.db.") from None
    if address.drivername == "postgresql+psycopg":
        # In the database's own encoding, text may come as bytes, or fail in the driver.
        usual = {"connect_timeout": _SECONDS_TO_CONNECT, "client_encoding": "utf8"}
        connecting |= {name: value for name, value in usual.items() if name not in address.query}
    if is_sqlite := address.get_backend_name() == "sqlite":
        if must_exist and "uri" not in address.query and not Path(address.database or "").is_file():
            raise InputError(f"Cannot read {url}: there is no file {address.database}.")
        connecting |= {"timeout": _SECONDS_FOR_A_LOCK, "isolation_level": None}
    with database_errors(url), _naming_the_driver(address.get_backend_name()):
        engine = sa.create_engine(address, connect_args=connecting, hide_parameters=True, **options)
    if is_sqlite:
        # Left to itself, the driver would commit before each CREATE or DROP.
        sa.event.listen(engine, "begin", _begin)
    return engine


def _with_hosts_apart(url: str) -> tuple[str, dict[str, Any]]:
    """SQLAlchemy takes neither several hosts nor a socket's folder where psql does."""
    if not (match := _POSTGRES.fullmatch(url)):
        return url, {}
    psycopg, (login, hosts, rest) = require("psycopg", extra="sql"), match.groups("")
    if not re.search("[,%]", hosts):
        return f"postgresql+psycopg://{login}{hosts}{rest}", {}
    try:
        places = psycopg.conninfo.conninfo_to_dict(f"postgresql://{hosts}")
    except (psycopg.Error, UnicodeError):
        raise InputError("The hosts of that URL must read as in one:5432,two:5432.") from None
    return f"postgresql+psycopg://{login}{rest}", places


@contextmanager
def _naming_the_driver(backend: str) -> Iterator[None]:
    try:
        yield
    except require("sqlalchemy", extra="sql").exc.NoSuchModuleError:
        raise InputError(
            f"SQLAlchemy has no such driver for {backend}:// installed. Check the URL's start."
        ) from None
    except ModuleNotFoundError as error:
        advice = "Install it, or name another driver in the URL."
        if backend in ("mysql", "mariadb"):
            advice = f"Run pip install pymysql, and start the URL with {backend}+pymysql://."
        raise InputError(
            f"The driver for {backend}, {error.name}, is not installed: the sql extra has those "
            f"for SQLite and PostgreSQL only. {advice}"
        ) from None


def _begin(connection: Any) -> None:
    is_writer = connection.get_execution_options().get("writes")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if is_writer else "BEGIN")


@contextmanager
def database_errors(url: str, kind: type[Exception] = InputError) -> Iterator[None]:
    """Turn the database's and the driver's errors into one line of this `kind`."""
    sa = require("sqlalchemy", extra="sql")
    try:
        yield
    except sa.exc.SQLAlchemyError as error:
        original = getattr(error, "orig", None) or error
        cause, state = str(original).strip().partition("\n")[0], getattr(original, "sqlstate", None)
        if state == _NO_EQUIVALENT:
            # The text is at fault, and sending it again will not help.
            raise InputError(f"The database's encoding cannot hold this text: {cause}.") from None
        if state == _NOT_IN_ENCODING:
            cause += ". Name the text's encoding in the URL, as in ?client_encoding=latin1."
        raise kind(without_passwords(f"{url}: {cause}", url)) from None
