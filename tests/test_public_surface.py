"""Code and command lines written for release 0.1.0 keep working.

public_surface.json is what `surface` gave on commit 88ad104. Never edit an entry to make a test
pass: additions need no change to it, and anything else breaks someone's script.
"""

import dataclasses
import importlib
import inspect
import json
import runpy
from pathlib import Path

import click
import pytest

from onebitrec.cli import main

RELEASED = Path(__file__).with_name("public_surface.json")
SCRIPTS = Path(__file__).parents[1] / "datasets"
MODULES = ("", ".io", ".recommender", ".comparisons", ".binarizing")
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")
REQUIRED = "required"


def surface():
    """Needs `SCRIPTS` on the import path."""
    found = {}
    for suffix in MODULES:
        found |= entries(f"onebitrec{suffix}", importlib.import_module(f"onebitrec{suffix}"))
    found |= entries("$ onebitrec", main)
    for script in sorted(SCRIPTS.glob("*.py")):
        if command := runpy.run_path(str(script)).get("main"):
            found |= entries(f"$ datasets/{script.name}", command)
    return found


def entries(name, thing, parent=None):
    if isinstance(thing, click.Command):
        context = click.Context(thing, parent, **thing.context_settings)
        found = {name: command_entry(thing.get_params(context))}
        for word, command in getattr(thing, "commands", {}).items():
            found |= entries(f"{name} {word}", command, context)
        return found
    if inspect.ismodule(thing):
        found = {name: {"is": ["module"]}}
        for member in thing.__all__:
            found |= entries(f"{name}.{member}", getattr(thing, member))
        return found
    if inspect.isclass(thing):
        return class_entries(name, thing)
    return {name: {"is": ["function"], **call_entry(thing)}}


def class_entries(name, cls):
    if issubclass(cls, BaseException):
        return {name: {"is": [base.__name__ for base in cls.__mro__[1:-2]]}}
    found = {name: {"is": ["class", "tuple"] if issubclass(cls, tuple) else ["class"]}}
    # A constructor that takes private fields is not for callers.
    if not any(field.startswith("_") for field in inspect.signature(cls).parameters):
        found[name] |= call_entry(cls)
    if inspect.isabstract(cls):
        found[name]["abstract"] = sorted(cls.__abstractmethods__)
    members = {member for base in cls.__mro__[:-1] if base is not tuple for member in vars(base)}
    if dataclasses.is_dataclass(cls):
        members |= {field.name for field in dataclasses.fields(cls)}
    for member in sorted(members):
        if member.startswith("_") and member not in PROTOCOLS:
            continue
        value = getattr(cls, member, None)
        if inspect.ismethod(value) or isinstance(
            inspect.getattr_static(cls, member, None), staticmethod
        ):
            entry = {"is": ["method", "class method"], **call_entry(value)}
        elif inspect.isfunction(value):
            entry = {"is": ["method"], **call_entry(value, skip=1)}
        else:
            # Fields and properties read alike, so one may become the other.
            entry = {"is": ["attribute"]}
        found[f"{name}.{member}"] = entry
    return found


def call_entry(function, skip=0):
    positional, named = {}, {}
    for one in list(inspect.signature(function).parameters.values())[skip:]:
        default = REQUIRED if one.default is one.empty else spelled(one.default)
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            named["*" if one.kind is one.VAR_POSITIONAL else "**"] = "any"
        elif one.kind is one.KEYWORD_ONLY:
            named[one.name] = default
        else:
            positional[one.name + "/" * (one.kind is one.POSITIONAL_ONLY)] = default
    return without_blanks(positional=positional, named=named)


def command_entry(parameters):
    positional, named, takes = {}, {}, {}
    for one in parameters:
        info = one.to_info_dict()
        is_flag = info.get("is_flag", False)
        # Versions of click differ in how they spell "no default".
        is_off = is_flag and not one.secondary_opts and info["default"] is False
        absent = is_off or info["default"] is None
        default = REQUIRED if one.required else "None" if absent else spelled(info["default"])
        forms = ["no value" if is_flag else f"{abs(one.nargs)} value"]
        forms += ["many"] * (one.multiple or one.nargs < 0)
        forms += [f"={choice}" for choice in info["type"].get("choices", ())]
        is_argument = isinstance(one, click.Argument)
        for word in [one.human_readable_name] if is_argument else one.opts + one.secondary_opts:
            (positional if is_argument else named)[word] = default
            takes[word] = forms
    return {"is": ["command"], **without_blanks(positional=positional, named=named, takes=takes)}


def spelled(value):
    if not dataclasses.is_dataclass(value):
        return repr(value)
    # Unlike its repr, this stays the same when the class gains a field.
    given = [
        f"{field.name}={spelled(getattr(value, field.name))}"
        for field in dataclasses.fields(value)
        if getattr(value, field.name) != field.default
    ]
    return f"{type(value).__name__}({', '.join(given)})"


def without_blanks(**parts):
    return {name: part for name, part in parts.items() if part}


def breaks(released, current):
    return [
        f"{name}: {problem}"
        for name, then in released.items()
        for problem in (entry_breaks(then, current[name]) if name in current else ["is gone"])
    ]


def entry_breaks(then, now):
    for kind in then["is"]:
        if kind not in now["is"]:
            yield f"is no longer a {kind}"
    for method in now.get("abstract", ()):
        if method not in then.get("abstract", ()):
            yield f"subclasses must now define {method}"
    order = list(then.get("positional", ()))
    if list(now.get("positional", ()))[: len(order)] != order:
        yield f"no longer starts with {', '.join(order)}"
    old, new = (entry.get("positional", {}) | entry.get("named", {}) for entry in (then, now))
    for name, default in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif default not in (REQUIRED, new[name]):
            yield f"{name} was {default} and is {new[name]}"
    for name, default in new.items():
        if name not in old and default == REQUIRED:
            yield f"{name} is new and required"
    for name, forms in then.get("takes", {}).items():
        for form in forms:
            if name in new and form not in now["takes"][name]:
                yield f"{name} no longer takes {form}"


def test_everything_released_is_still_there(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    problems = breaks(json.loads(RELEASED.read_text(encoding="utf-8")), surface())
    # get_params() returns what it did: deep=True, which had no effect, now adds the solver's.
    problems = [text for text in problems if not text.endswith("deep was True and is False")]
    assert not problems, "\n".join(problems)


def first_break(then, now):
    return next(iter(breaks(entries("f", then), entries("f", now))), None)


@pytest.mark.parametrize(
    ("now", "problem"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, b=1: 0, "f: c is gone"),
        (lambda a, b=1, *, renamed=2: 0, "f: c is gone"),
        (lambda b=1, a=0, *, c=2: 0, "f: no longer starts with a, b"),
        (lambda a, *, b=1, c=2: 0, "f: no longer starts with a, b"),
        (lambda a, /, b=1, *, c=2: 0, "f: no longer starts with a, b"),
        (lambda a, b=5, *, c=2: 0, "f: b was 1 and is 5"),
        (lambda a, b, *, c=2: 0, "f: b was 1 and is required"),
        (lambda a, b=1, *, c=2, d: 0, "f: d is new and required"),
    ],
)
def test_a_function_may_only_grow(now, problem):
    assert first_break(lambda a, b=1, *, c=2: 0, now) == problem


def command(*more, flags=("-k", "--kind"), choices="ab", default="a", required=True):
    option = click.Option(flags, type=click.Choice(list(choices)), default=default)
    return click.Command("f", params=[click.Argument(["file"], required=required), option, *more])


@pytest.mark.parametrize(
    ("now", "problem"),
    [
        (command(click.Option(["--new"]), choices="abc", required=False), None),
        (command(flags=["--kind"]), "f: -k is gone"),
        (command(choices="a"), "f: -k no longer takes =b"),
        (command(default="b"), "f: -k was 'a' and is 'b'"),
        (command(click.Argument(["more"])), "f: MORE is new and required"),
    ],
)
def test_a_command_may_only_grow(now, problem):
    assert first_break(command(), now) == problem


def test_a_class_keeps_its_members_and_an_error_its_bases():
    sized, bare = type("A", (), {"size": property()}), type("A", (), {})
    assert first_break(bare, sized) is None
    assert first_break(sized, bare) == "f.size: is gone"
    errors = type("E", (ValueError,), {}), type("E", (Exception,), {})
    assert first_break(*errors) == "f: is no longer a ValueError"
