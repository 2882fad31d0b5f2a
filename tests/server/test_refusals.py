"""Bad requests get a 4xx that names the cause, and nothing gets a 500."""

import json
import random
import socket
from urllib.parse import quote, urlsplit

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from onebitrec.cli import main
from tests.server.conftest import row
from tests.server.running import InProcess, Server

TEXTS = ["1", "7", "42", "new", "Drama", "like", "read", "rating", "prefer", "genres=Drama"]
ODD_TEXTS = ["", " ", "\0", "é\ud800", "%", "a/b", "x" * 300, "1..", "=", "9" * 30, "²", "\x1f"]
TIMES = ["2021-01-01", "2021-01-01 10:00:00 +0200", "0001-01-01", "9999-12-31", "1e999", "20210101"]
ODD_VALUES = [None, True, -1, 1e308, float("nan"), 10**400, [], {}, [[1], {"a": None}], *ODD_TEXTS]
LABELS = [["a", "b"], [1.5, 2], {"price": 3}, {"price": "low", "item": 1, "": {}}, {"title": 5}]


@pytest.mark.parametrize(
    ("method", "path", "body", "cause"),
    [
        ("POST", "/feedback", [row("like", 1, 2), row("love", 1, 2)], "'love' is not mapped"),
        ("POST", "/feedback", [row("like", 1, 2)] * 10_001, "at most 10000"),
        ("POST", "/feedback", [row("like", "u" * 257, 2)], "at most 256"),
        ("POST", "/feedback", [row("like", 1, 2, Timestamp="soon")], "Timestamp"),
        ("POST", "/feedback", [row("like", 1, 2, Timestamp="2999-01-01")], "a day ahead"),
        ("POST", "/feedback", [row("rating", 1, 2, Value=7)], "from 1 to 5"),
        ("POST", "/feedback", [row("prefer", 1, 2)], "VersusId"),
        ("POST", "/item", {"ItemId": "a", "Price": 3}, "Price: it is not supported"),
        ("GET", "/recommend/1?n=1001", None, "1000"),
        ("GET", "/recommend/1?write-back-delay=soon", None, "write-back-delay"),
        ("POST", "/feedback", [row("like", 1, 2), row("shown", 1, 2, Value=0.5)], "its rank"),
        ("GET", "/item/1?n=3", None, "n: it is not supported"),
        ("GET", "/recommend/1?where=colour=red", None, "no column 'colour'"),
    ],
)
def test_the_cause_is_named_and_nothing_is_stored(server, method, path, body, cause):
    before = server.get("/status")["Position"]
    response = server.http.request(method, path, json=body)
    assert response.status_code in (400, 422) and cause in response.json()["detail"]
    assert server.get("/status")["Position"] == before


def test_a_wrong_method_is_told_all_the_right_ones(server):
    response = server.http.put("/item/a%2Fb")
    assert (response.status_code, response.headers["Allow"]) == (405, "DELETE, GET, PATCH")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "shop.example"}, 403),
        ({"Origin": "http://shop.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_without_a_key_other_sites_are_refused(server, headers, status):
    response = server.http.post("/feedback", json=[row("like", "guest", 2)], headers=headers)
    assert response.status_code == status and server.get("/user/guest/feedback") == []
    if status == 403:
        assert server.http.get("/users", headers=headers).status_code == 403


@pytest.mark.slow
def test_a_large_body_is_refused_before_its_end_and_the_key_stays_out_of_the_log(tmp_path):
    chunks = (b"100000\r\n" + b" " * 2**20 + b"\r\n") * 9
    sizes = {"Transfer-Encoding: chunked": chunks, f"Content-Length: {2**32}": b""}
    with Server(f"sqlite:///{tmp_path}/app.db", key="open-sesame") as server:
        address = urlsplit(server.address)
        start = f"POST /api/items HTTP/1.1\r\nHost: {address.netloc}\r\nX-API-Key: open-sesame"
        for size, body in sizes.items():
            with socket.create_connection((address.hostname, address.port), 60) as connection:
                connection.sendall(f"{start}\r\n{size}\r\n\r\n".encode() + body)
                assert connection.recv(100).startswith(b"HTTP/1.1 413")
        assert server.http.get("/users", headers={"X-API-Key": "open"}).status_code == 401
        assert "sesame" not in server.log


@pytest.mark.slow
def test_generated_requests_give_no_500_and_leave_a_refit_possible(server, caplog):
    schema, draw = server.http.get(f"{server.address}/openapi.json").json(), random.Random(0)

    def value(shape, name=""):
        if "$ref" in shape:
            return value(schema["components"]["schemas"][shape["$ref"].rpartition("/")[2]])
        if draw.random() < 0.04:
            return draw.choice(ODD_VALUES)
        if isinstance(types := shape.get("type"), list):
            return value(shape | {"type": draw.choices(types, [9, 1])[0]}, name)
        if "anyOf" in shape or "enum" in shape:
            return draw.choice(shape.get("enum") or [value(shape["anyOf"][0], name), None])
        if "const" in shape:
            return shape["const"]
        if "patternProperties" in shape:
            (inner,) = shape["patternProperties"].values()
            return {key: draw.choice([{}, value(inner)]) for key in draw.sample(TEXTS, 2)}
        low, high, needed = (
            shape.get("minimum", 0),
            shape.get("maximum", 5),
            shape.get("required", ()),
        )
        return {
            "object": lambda: {
                key: value(own, key)
                for key, own in shape["properties"].items()
                if key in needed or draw.random() < 0.4
            },
            "array": lambda: [value(shape["items"]) for _ in range(draw.randrange(3))],
            "string": lambda: draw.choice(
                {"Timestamp": TIMES, "FeedbackType": TEXTS[5:9], "feedback_type": TEXTS[5:7]}.get(
                    name, TEXTS
                )
            ),
            "integer": lambda: int(draw.choice([low, 3, high])),
            "number": lambda: draw.choice([low, 1, high]),
            "boolean": lambda: draw.random() < 0.5,
        }.get(shape.get("type"), lambda: draw.choice(LABELS))()

    def spelled(given):
        return quote(str(given), safe="", errors="surrogatepass")

    operations = [(p, m, own) for p, ways in schema["paths"].items() for m, own in ways.items()]
    successes = set()
    server.post("/feedback", [row("read", user, item) for user in TEXTS for item in TEXTS])
    for template, method, operation in operations * 20:
        if template.endswith("/refit"):
            continue
        path, query = template.removeprefix("/api"), []
        for parameter in operation.get("parameters", ()):
            name, given = parameter["name"], value(parameter["schema"], parameter["name"])
            if parameter["in"] == "path":
                path = path.replace(f"{{{name}}}", spelled(given))
            elif parameter["in"] == "query" and given is not None and draw.random() < 0.3:
                query += [
                    f"{name}={spelled(v)}" for v in (given if isinstance(given, list) else [given])
                ]
        shape = operation.get("requestBody", {}).get("content", {}).get("application/json")
        body = shape and json.dumps(value(shape["schema"]))
        address, headers = f"{path}?{'&'.join(query)}", {"Content-Type": "application/json"}
        response = server.http.request(method, address, content=body, headers=headers)
        assert response.status_code < 500, (method, address, body)
        answer = operation["responses"][str(response.status_code)]["content"]["application/json"]
        Draft202012Validator(schema | answer["schema"]).validate(response.json())
        if response.status_code == 200:
            successes.add((template, method))
    assert {operation[:2] for operation in operations} - successes == {("/api/refit", "post")}
    server.refitted()
    assert server.get("/status")["FittedPosition"] > 0 and "Traceback" not in caplog.text


def test_a_key_is_needed_for_all_but_the_page_and_health(tmp_path):
    server = InProcess(f"sqlite:///{tmp_path}/app.db", key="open-sesame")
    for key, status in (("open-sesame", 200), ("open", 401), ("", 401)):
        headers = {"X-API-Key": key, "Host": "lists.example"}
        assert server.http.get("/users", headers=headers).status_code == status
    assert server.http.get(f"{server.address}/%61pi/users").status_code == 401
    for path in ("/", "/page/main.js", "/api/health/ready"):
        assert server.http.get(server.address + path).status_code == 200


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--host", "0.0.0.0"], "needs a key"),
        (["--feedback-type", "star=love"], "NAME=MEANING"),
        (["--history", "a.csv"], "needs the MODEL"),
        (["--port", "0", "--db", "sqlite://"], "a database that lasts"),
    ],
)
def test_mistakes_in_the_command(flags, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, ["serve", *flags], catch_exceptions=False)
    assert result.exit_code and cause in result.output and not list(tmp_path.iterdir())
