"""Ways to damage a file: in its bytes, in its JSON, and in the members of a model."""

import io
import json
import re
import zipfile

import numpy as np

from tests.io.packing import zipped

SNIPPETS = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'#%:{}[]|\\-+.0e\0\x1f\x0c\xff"),
    *(text.encode() for text in ["::", "\r\n", "\n\n", '""', "\ufeff", "\u2028", "²", "٣", "é"]),
    *(b"sep=;\n", b"user,item,rating\n", b"\\ud800", b"[" * 2000, b" " * 3000, b"9" * 5000),
]
WORDS = [
    *(b"", b"0", b"-1", b"007", b"0.5", b"1e999", b"1e308", b"-1e308", b"1e-320", b"nan", b"inf"),
    *(b"null", b"true", b"{}", b"[]", b"[[1]]", b'{"a":{}}', b"user", b"item", b"rating", b"up"),
    *(b"99999999", b"9223372036854775807", b"-9223372036854775808", b"9" * 30, b"9" * 400),
    *(b"0001-01-01", b"9999-12-31 23:59 GMT-9", b"31/02/2024", b"Asia/Tokyo", b"25:61"),
]
VALUES = [
    *(None, True, 0, -1, 1, 2, 0.5, 10**9, 10**30, 1e308, float("nan"), "", "x", "a\nb", "\ud800"),
    *([], [0], [[]], ["x", "x"], [None], {}, {"x": 1}),
]


def in_bytes(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, lines = rng.randint(0, len(data)), data.split(b"\n")
        words = list(re.finditer(rb"[\w.]+", data))
        way = rng.randrange(9)
        if way == 0:
            data = data[:at]
        elif way == 1:
            data = data[:at] + data[at + rng.choice([1, 3, 30]) :]
        elif way == 2:
            data = data[:at] + rng.randbytes(1) + data[at + 1 :]
        elif way in (3, 4):
            data = data[:at] + rng.choice(SNIPPETS) + data[at:]
        elif way == 5:
            lines.insert(rng.randrange(len(lines)), lines.pop(rng.randrange(len(lines))) * 2)
            data = b"\n".join(lines)
        elif words and way == 6:
            data = data.replace(rng.choice(words)[0], rng.choice(WORDS), 50)
        elif words:
            word = rng.choice(words)
            data = data[: word.start()] + rng.choice(WORDS) + data[word.end() :]
    return data


def in_json(value, rng):
    """The value with one of its parts replaced or removed."""
    if not value or not isinstance(value, dict | list) or rng.random() < 0.1:
        return rng.choice(VALUES)
    value = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.15:
        del value[key]
    else:
        value[key] = in_json(value[key], rng)
    return value


def in_array(array, rng):
    way = rng.randrange(4)
    if way == 0:
        return array.astype(rng.choice(["?", "u1", "i8", "f2", "f8", ">f4", "c8", "U3", "m8[s]"]))
    if way == 1 or not array.size:
        flat = array.ravel()
        return rng.choice([flat, flat[:0], array[None], array.T, np.atleast_1d(array)[1:]])
    if way == 2:
        return rng.choice([np.zeros_like(array), np.flip(array), -array.astype(float)])
    array = array.copy()
    array.flat[rng.randrange(array.size)] = np.array(rng.choice([-1, 0, 99, 1e30, np.nan]))
    return array


def in_archive(data, rng):
    """A zip with one damaged member, and checksums that agree with the damage."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice(list(members))
    if "model.json" in members and rng.random() < 0.5:
        members["model.json"] = json.dumps(in_json(json.loads(members["model.json"]), rng))
    elif name.endswith(".npy") and rng.random() < 0.9:
        np.save(saved := io.BytesIO(), in_array(np.load(io.BytesIO(members[name])), rng))
        members[name] = saved.getvalue()
    else:
        members[name] = in_bytes(members[name], rng)
    return zipped(members)
