"""All that is public is in the reference, with each of its arguments and an example."""

import inspect
import re
from pkgutil import resolve_name

import pytest

import onebitrec as obr
from tests.manual import ROOT, text_of

MODULES = "io evaluation evaluation.splits dithers solvers plots synthetic distributed errors"
# Only other parts of the package call these.
INTERNAL = {
    obr.Recommender: "checked_config fitted_ plain_list save_to take_in with_fitted",
    obr.dithers.Dither: "check_suits_thumbs compared_rows overall_centre rows_against scatter "
    "schema_and_level spreads",
    obr.evaluation.splits.Replay: "order training_size",
}
LISTED = [
    resolve_name(name)
    for page in ROOT.glob("docs/reference/*.md")
    for name in re.findall(r"^::: (onebitrec\S*)", text_of(page), re.MULTILINE)
]


def methods_of(kind):
    """With its properties. An override goes by the description of what it overrides."""
    hidden = " ".join(names for base, names in INTERNAL.items() if issubclass(kind, base)).split()
    for base in kind.__mro__:
        for name, member in vars(base).items():
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | property)
            is_first = not any(hasattr(parent, name) for parent in base.__bases__)
            if is_method and is_first and not name.startswith("_") and name not in hidden:
                yield unbound(member)


def unbound(member):
    return getattr(member, "__func__", member)


def public():
    modules = obr, *(resolve_name(f"onebitrec.{name}") for name in MODULES.split())
    exports = [getattr(module, name) for module in modules for name in module.__all__]
    methods = [method for kind in filter(inspect.isclass, exports) for method in methods_of(kind)]
    return [
        pytest.param(thing, id=getattr(thing, "fget", thing).__qualname__)
        for thing in dict.fromkeys(exports + methods)
        if not inspect.ismodule(thing)
    ]


def section(thing, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing), re.M | re.S)
    return found[1] if found else ""


def described_arguments(thing):
    """Its own, and those of the function to which it refers for the rest."""
    names = set(re.findall(r"^\**(\w+)$", section(thing, "Parameters"), re.MULTILINE))
    text = " ".join(inspect.getdoc(thing).split())
    if other := re.search(r"arguments are those of \[\S+\]\[(\S+)\]", text):
        # evaluate and simulate pass theirs on as **options.
        names |= described_arguments(resolve_name(other[1])) | {"options"}
    return names


@pytest.mark.parametrize("thing", public())
def test_it_is_documented(thing):
    assert thing in map(unbound, LISTED), "Add it to a page in docs/reference."
    assert thing.__doc__
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if isinstance(thing, property) or is_error:
        return
    signature = inspect.signature(thing)
    arguments = {name for name in signature.parameters if not name.startswith("_")}
    if attributes := section(thing, "Attributes"):  # Users get such objects, and make none.
        assert arguments <= set(attributes.splitlines())
        return
    if thing is not obr.Comparisons:  # It is made by its class methods.
        assert not arguments - {"self", "cls"} - described_arguments(thing)
    if inspect.isfunction(thing) and signature.return_annotation is not None:
        assert section(thing, "Returns")
    assert ">>> " in section(thing, "Examples")
