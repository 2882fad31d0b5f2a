"""No package reaches into the private members of another."""

import ast
from pathlib import Path

import onebitrec

ROOT = Path(onebitrec.__file__).parent
# The architecture page has these as what a new solver implements. Users do not call them.
SOLVER_HOOKS = {"_solve", "_takes_scores"}


def packages():
    """Each node of the source, with its file and the part of onebitrec that it is in."""
    for path in sorted(ROOT.rglob("*.py")):
        place = path.relative_to(ROOT)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield place.parts[0], place, node


def is_on_self(node):
    return isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")


def defined_by(node):
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return node.id
    if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_on_self(node):
        return node.attr
    return None


def used_by(node):
    if isinstance(node, ast.Attribute) and not is_on_self(node):
        return [node.attr]
    if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("onebitrec."):
        return [alias.name for alias in node.names]
    return []


def test_private_names_stay_in_their_package():
    nodes, homes = list(packages()), {}
    for package, _, node in nodes:
        if (name := defined_by(node)) and name.startswith("_") and not name.endswith("__"):
            homes.setdefault(name, set()).add(package)
    crossings = [
        f"{place}:{node.lineno} {name}"
        for package, place, node in nodes
        for name in used_by(node)
        if name in homes and package not in homes[name] and name not in SOLVER_HOOKS
    ]
    assert homes and not crossings


def reaches(is_forbidden):
    return [
        f"{place}:{node.lineno}"
        for package, place, node in packages()
        if isinstance(node, ast.Attribute) and is_forbidden(package, ast.unparse(node))
    ]


def test_the_commands_and_the_service_do_not_look_inside_the_fitted_model():
    inside = "fitted.model", "fitted_.model"
    assert not reaches(lambda package, path: package in ("cli", "server") and path.endswith(inside))
