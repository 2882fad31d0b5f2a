"""Writing a fitted model as a zip of one JSON document and plain arrays, and reading it back."""

import json
import zipfile
import zlib
from dataclasses import replace
from tokenize import TokenError
from typing import Any, BinaryIO
from uuid import UUID

import numpy as np
from pandas.errors import InvalidIndexError

from onebitrec._support.arrays import Array
from onebitrec._support.messages import terminal_safe
from onebitrec._support.paged import PagedArray
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.ids import UNKNOWN, Ids
from onebitrec.data.schema import RatingSchema
from onebitrec.data.warp import Warp
from onebitrec.errors import InputError
from onebitrec.linalg.regression import Regression
from onebitrec.model.completion import CellResiduals, Completion, UserPrior
from onebitrec.model.items import ItemStore
from onebitrec.model.parameters import Parameters
from onebitrec.model.state import Model
from onebitrec.model.users import UserStore
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.storage import migration, signals
from onebitrec.recommender.storage.checks import check_contents, check_tables, check_types
from onebitrec.recommender.storage.layout import (
    FROM_FEATURES,
    PRIOR,
    REGRESSION,
    ROWS,
    SHOWN,
    TABLES,
    WARP,
    stored_rows,
    stored_shown,
)
from onebitrec.recommender.titles import Titles

FORMAT_VERSION = 3
_FORMAT_NAME = "onebitrec model"
_DOCUMENT = "model.json"

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        MemoryError,
        ArithmeticError,
        SyntaxError,
        TokenError,
        InvalidIndexError,
    ),
)


def write(
    file: BinaryIO, fitted: Fitted, parameters: dict[str, Any], *, with_history: bool
) -> None:
    document, arrays = _document(fitted, parameters), _arrays(fitted.model, with_history)
    document["signals"] = signals.flattened(fitted.model.signals, arrays)
    for name in TABLES:
        if (table := getattr(fitted, name)) is not None:
            document[name], parts = table.to_stored()
            arrays |= {f"{name}/{key}": array for key, array in parts.items()}
    arrays = {f"{name}.npy": array for name, array in arrays.items()}
    # Some arrays are optional, so only this list can show that one has gone missing.
    text = json.dumps(document | {"arrays": list(arrays)}, default=lambda number: number.item())
    with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            # Feedback shrinks to a tenth; factors do not shrink at all.
            shrinks = name.startswith(("history", "shown", *TABLES))
            archive.compression = zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(file: BinaryIO, path: object) -> tuple[Fitted, dict[str, Any]]:
    """`path` names the file in errors."""
    try:
        with zipfile.ZipFile(file) as archive:
            document = json.loads(archive.read(_DOCUMENT))
            if document["format"] != _FORMAT_NAME:
                raise ValueError("it is a file of another kind")
            if document["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {document['version']}, newer than the "
                    f"{FORMAT_VERSION} that this onebitrec reads. Upgrade onebitrec."
                )
            arrays = {name[:-4]: _array(archive, name) for name in document["arrays"]}
        check_types(arrays)
        if is_older := document["version"] < FORMAT_VERSION:
            migration.to_todays_layout(document, arrays)
        check_contents(document, arrays)
        fitted = _assemble(document, arrays)
        fitted = migration.with_todays_signals(fitted, document) if is_older else fitted
        return fitted, document["parameters"]
    except InputError:
        raise
    except _DAMAGE as error:
        cause = terminal_safe(str(error))
        raise InputError(f"{path} is damaged, or is not a onebitrec model: {cause}") from error


def _document(fitted: Fitted, parameters: dict[str, Any]) -> dict[str, Any]:
    model, titles = fitted.model, fitted.titles
    shared, completion, spare = model.parameters, model.parameters.completion, []
    if titles is not None:
        unrated = titles.ids.labels[fitted.items.find(titles.ids.labels) == UNKNOWN]
        spare = list(zip(_plain_ids(Ids(unrated)), titles.of(unrated), strict=True))
    return {
        "format": _FORMAT_NAME,
        "version": FORMAT_VERSION,
        "parameters": parameters,
        "user_ids": _plain_ids(fitted.users),
        "item_ids": _plain_ids(fitted.items),
        "titles": None if titles is None else titles.of(fitted.items.labels).tolist(),
        "spare_titles": spare,
        "reading": fitted.schema.to_dict(),
        "like_level": shared.like_level,
        "one_threshold": shared.one_threshold,
        "has_preferences": shared.has_preferences,
        "pairs_alone": fitted.pairs_alone,
        "view_unit": shared.view_unit,
        "n_solved_items": shared.n_items,
        "n_items_at_fit": fitted.n_items_at_fit,
        "fitted_until": _plain_time(model.fitted_until),
        "latest_time": _plain_time(model.latest_time),
        "mean": completion.mean,
        "noise": completion.noise,
        "like_shift": completion.like_shift,
        "skew": completion.skew,
        "tie_margin": completion.tie_margin,
        "repeat_noise": completion.repeat_noise,
        "record": completion.record,
        "settings": completion.settings,
    }


def _arrays(model: Model, with_history: bool) -> dict[str, Array]:
    shared, users = model.parameters, model.users.everyone()
    users = users if with_history else users.without_feedback()
    completion, sums = model.predictor(users).completion, model.items.sums
    placed = sums.places_in_use(np.arange(len(sums)))
    arrays = {
        "completion/users": users.vectors,
        "completion/items": model.items.vectors.dense(),
        "completion/unknown_offsets": completion.unknown_offsets,
        "completion/user_variance": completion.user_variance,
        "completion/item_variance": completion.item_variance,
        "completion/user_moment": shared.user_moment,
        **{f"warp/{name}": getattr(completion.warp, name, None) for name in WARP},
        **{f"prior/{name}": getattr(completion.prior, name) for name in PRIOR},
        "completion/item_moment": shared.item_moment,
        "users/factors": users.factors,
        "new_items/rows": placed,
        "new_items/sums": sums.take(placed),
        "new_items/priors": shared.from_items and model.items.priors.dense(),
        "users/profiles": users.profiles,
        **{
            f"{side}/{name}": getattr(getattr(shared, side), name, None)
            for side in FROM_FEATURES
            for name in REGRESSION
        },
        **{f"history/{name}": getattr(users.rows, name) for name in ROWS},
        "history/kind": users.rows.kind if len(users.rows) else None,
        **{f"shown/{name}": getattr(users.shown or None, name, None) for name in SHOWN},
        "users/missing": users.missing,
        "quirks/keys": users.residuals and users.residuals.keys,
        "quirks/values": users.residuals and users.residuals.values,
    }
    return {name: array for name, array in arrays.items() if array is not None}


def _assemble(document: dict[str, Any], arrays: dict[str, Array]) -> Fitted:
    def group(prefix: str, names: tuple[str, ...]) -> dict[str, Array]:
        return {name: arrays[f"{prefix}/{name}"] for name in names}

    n_solved, schema = document["n_solved_items"], RatingSchema.from_dict(document["reading"])
    vectors = arrays["completion/items"]
    has_residuals = "quirks/keys" in arrays
    completion = Completion(
        mean=document["mean"],
        users=arrays["completion/users"],
        items=vectors[:n_solved],
        noise=document["noise"],
        prior=UserPrior(**group("prior", PRIOR)),
        unknown_offsets=arrays["completion/unknown_offsets"],
        user_variance=arrays.get("completion/user_variance"),
        item_variance=arrays.get("completion/item_variance"),
        like_shift=document["like_shift"],
        skew=document["skew"],
        tie_margin=document.get("tie_margin", 0.0),
        repeat_noise=document.get("repeat_noise", 0.0),
        residuals=CellResiduals(**group("quirks", ("keys", "values"))) if has_residuals else None,
        warp=Warp(**group("warp", WARP)) if "warp/values" in arrays else None,
        record=dict(document["record"]),
        settings=dict(document["settings"]),
    )
    shared = Parameters(
        completion,
        schema.scale,
        document["like_level"],
        document["one_threshold"],
        float(document["view_unit"]),
        arrays["completion/item_moment"],
        arrays["completion/user_moment"],
        bool(document["has_preferences"]),
        *(
            Regression(**group(side, REGRESSION)) if f"{side}/weights" in arrays else None
            for side in FROM_FEATURES
        ),
    )
    times = (document[name] for name in ("fitted_until", "latest_time"))
    until, latest = (-np.inf if time is None else time for time in times)
    rows = stored_rows(arrays).sorted()
    fitted_signals = signals.restored(document["signals"], arrays, len(vectors))
    factors = arrays["users/factors"].astype(np.float32)
    missing, shown = arrays["users/missing"], stored_shown(arrays)
    model = Model.of(shared, fitted_signals, factors, rows, missing, until, shown)

    n_new, blank = len(vectors) - n_solved, model.items
    items = ItemStore(
        blank.placement,
        PagedArray(vectors),
        blank.sums.grown_to(n_new).with_rows(
            arrays["new_items/rows"], arrays["new_items/sums"], in_pages=True
        ),
        PagedArray(arrays.get("new_items/priors", blank.priors.first)).grown_to(n_new),
    )
    users = replace(model.users.first, profiles=arrays.get("users/profiles"))
    store = UserStore.of(users, model.users.blank)
    model = replace(model, users=store, items=items, latest_time=latest)
    item_ids, titles = Ids(document["item_ids"]), None
    if document["titles"] is not None:
        spare = dict(document["spare_titles"])
        texts = np.array([*document["titles"], *spare.values()], dtype=object)
        titles = Titles(Ids([*document["item_ids"], *spare]), PagedArray(texts))
    catalogue, profiles = (_table(document, arrays, name) for name in TABLES)
    fitted = Fitted(model, Ids(document["user_ids"]), item_ids, schema, titles, profiles)
    fitted = replace(fitted, pairs_alone=bool(document.get("pairs_alone")))
    fitted = replace(fitted, n_items_at_fit=range(len(item_ids) + 1)[document["n_items_at_fit"]])
    fitted = fitted if catalogue is None else fitted.with_catalogue(catalogue)
    check_tables(fitted)
    return fitted


def _table(document: dict[str, Any], arrays: dict[str, Array], name: str) -> Catalogue | None:
    parts = {key.partition("/")[2]: arrays[key] for key in arrays if key.startswith(f"{name}/")}
    return Catalogue.from_stored(document[name], parts) if name in document else None


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # Reading to the end is what makes zipfile verify the checksum.
        if member.read(1):
            raise ValueError(f"{name} is longer than its header says")
    return array


def _plain_time(time: float) -> float | None:
    return None if time == -np.inf else time


def _plain_ids(ids: Ids) -> list[Any]:
    labels = ids.labels.tolist()
    if ids.labels.dtype == object or ids.labels.dtype.kind in "mM":
        labels = [str(label) if isinstance(label, UUID) else label for label in labels]
        for label in labels:
            if not isinstance(label, str | int | float | np.integer | np.floating):
                raise InputError(
                    f"A model file holds ids that are text or numbers, not {label!r}. "
                    "Convert them with .astype(str) before the fit."
                )
    return labels
