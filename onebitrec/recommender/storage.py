"""The model file: a zip of one JSON document and plain arrays. docs/formats.md describes it."""

import json
import os
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.atomic import atomic_path
from onebitrec.errors import InputError
from onebitrec.feedback.ids import Ids
from onebitrec.feedback.rows import NONE, Rows
from onebitrec.io.schema import RatingSchema
from onebitrec.model.completion import Completion, UserPrior
from onebitrec.model.history import History
from onebitrec.model.residuals import CellResiduals
from onebitrec.model.state import Model
from onebitrec.ranking.exposure import Exposure
from onebitrec.recommender.fitted import Fitted

FORMAT_VERSION = 1
_FORMAT_NAME = "onebitrec model"
_DOCUMENT = "model.json"

# Spelled out, so that renaming a field cannot change the format unnoticed.
_COMPLETION = ("users", "items", "unknown_offsets", "user_variance", "item_variance")
_PRIOR = (
    "base",
    "by_count",
    "by_item",
    "covariance",
    "least_count",
    "newcomer_covariance",
)
_QUIRKS = ("keys", "values")
_EXPOSURE = ("users", "items", "input_weights", "filter")
_ROWS = ("user", "item", "sign", "threshold", "versus", "sequence", "time")

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(ValueError, LookupError, TypeError, AttributeError, MemoryError, SyntaxError, TokenError),
)


def write(
    path: str | os.PathLike[str], fitted: Fitted, parameters: dict[str, Any], *, with_history: bool
) -> None:
    model, completion = fitted.model, fitted.model.completion
    history = model.history if with_history else History.left_out(model.n_users)
    document = {
        "format": _FORMAT_NAME,
        "version": FORMAT_VERSION,
        "parameters": parameters,
        "user_ids": _plain_ids(fitted.users),
        "item_ids": _plain_ids(fitted.items),
        "titles": None if fitted.titles is None else fitted.titles.tolist(),
        "reading": fitted.reading.to_dict(),
        "like_level": model.like_level,
        "one_threshold": model.one_threshold,
        "n_fitted_items": model.n_fitted_items,
        "mean": completion.mean,
        "noise": completion.noise,
        "like_shift": completion.like_shift,
        "record": completion.record,
        "settings": completion.settings,
    }
    groups: dict[str, tuple[Any, tuple[str, ...]]] = {
        "completion": (completion, _COMPLETION),
        "prior": (completion.prior, _PRIOR),
        "exposure": (model.exposure, _EXPOSURE),
        "history": (history.all_rows(), _ROWS),
        "users": (history, ("missing",)),
    }
    # CellResiduals show who compared what, so they go where the feedback goes.
    if with_history and completion.residuals is not None:
        groups["quirks"] = completion.residuals, _QUIRKS
    arrays = {
        f"{group}/{name}.npy": array
        for group, (source, names) in groups.items()
        for name in names
        if (array := getattr(source, name)) is not None
    }
    # Some arrays are optional, so only this list can show that one has gone missing.
    text = json.dumps(document | {"arrays": list(arrays)}, default=lambda number: number.item())
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w", compresslevel=1) as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            # Feedback shrinks to a tenth; factors do not shrink at all.
            shrinks = name.startswith("history/")
            archive.compression = zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: str | os.PathLike[str]) -> tuple[Fitted, dict[str, Any]]:
    with Path(path).expanduser().open("rb") as file:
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
                fitted = _assemble(document, archive)
            _check(fitted)
            return fitted, document["parameters"]
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged, or is not a onebitrec model: {error}") from error


def _assemble(document: dict[str, Any], archive: zipfile.ZipFile) -> Fitted:
    def arrays(group: str, names: tuple[str, ...]) -> dict[str, Any]:
        paths = {name: f"{group}/{name}.npy" for name in names}
        listed = document["arrays"]
        return {name: _array(archive, at) for name, at in paths.items() if at in listed}

    quirks = arrays("quirks", _QUIRKS)
    completion = Completion(
        mean=float(document["mean"]),
        noise=float(document["noise"]),
        like_shift=float(document["like_shift"]),
        prior=UserPrior(**arrays("prior", _PRIOR)),
        residuals=CellResiduals(**quirks) if quirks else None,
        record=document["record"],
        settings=document["settings"],
        **arrays("completion", _COMPLETION),
    )
    reading = RatingSchema.from_dict(document["reading"])
    model = Model(
        completion,
        Exposure(**arrays("exposure", _EXPOSURE)),
        History.holding(Rows(**arrays("history", _ROWS)), **arrays("users", ("missing",))),
        reading.scale,
        document["like_level"],
        document["one_threshold"],
        document["n_fitted_items"],
    )
    titles = None if document["titles"] is None else np.array(document["titles"], dtype=object)
    return Fitted(model, Ids(document["user_ids"]), Ids(document["item_ids"]), reading, titles)


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # Reading to the end is what makes zipfile verify the checksum.
        if member.read(1):
            raise ValueError(f"{name} is longer than its header says")
    return array


def _check(fitted: Fitted) -> None:
    model, n_users, n_items = fitted.model, len(fitted.users), len(fitted.items)
    completion, exposure, rows = model.completion, model.exposure, model.history.rows
    width, exposure_width = completion.rank + 1, len(exposure.filter)
    expected = [
        (completion.users, (n_users, width)),
        (completion.items, (n_items, width)),
        (completion.user_variance, (n_users + 1,)),
        (completion.item_variance, (n_items + 1,)),
        (completion.unknown_offsets, (2,)),
        (completion.prior.base, (width,)),
        (completion.prior.by_count, (width,)),
        (completion.prior.by_item, (n_items, width)),
        (completion.prior.covariance, (width, width)),
        (completion.prior.least_count, ()),
        (completion.prior.newcomer_covariance, (width, width)),
        (exposure.users, (n_users, exposure_width)),
        (exposure.items, (n_items, exposure_width)),
        (exposure.input_weights, (n_items,)),
        (model.history.missing, (n_users,)),
    ]
    if completion.residuals is not None:
        expected.append((completion.residuals.values, completion.residuals.keys.shape))
    for array, shape in expected:
        if array is not None and (array.shape != shape or not np.isfinite(array).all()):
            raise ValueError("its arrays do not fit together")
    if any(column.shape != (len(rows),) for column in rows.columns().values()):
        raise ValueError("the columns of its feedback differ in length")
    limits = (
        (rows.user, 0, n_users),
        (rows.item, 0, n_items),
        (rows.full("versus"), NONE, n_items),
    )
    if len(rows) and any(column.min() < low or column.max() >= end for column, low, end in limits):
        raise ValueError("its feedback names users or items that it does not have")


def _plain_ids(ids: Ids) -> list[Any]:
    labels = ids.labels.tolist()
    if ids.labels.dtype == object or ids.labels.dtype.kind in "mM":
        for label in labels:
            if not isinstance(label, str | int | float | np.integer | np.floating):
                raise InputError(
                    f"A model file holds ids that are text or numbers, not {label!r}. "
                    "Convert them with .astype(str) before the fit."
                )
    return labels
