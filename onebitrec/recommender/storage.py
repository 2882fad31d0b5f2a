"""The model file: a zip of one JSON document and plain arrays. docs/formats.md describes it."""

import json
import zipfile
import zlib
from dataclasses import asdict, replace
from tokenize import TokenError
from typing import Any, BinaryIO
from uuid import UUID

import numpy as np
from pandas.errors import InvalidIndexError

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec.errors import InputError
from onebitrec.feedback.catalogue import Catalogue
from onebitrec.feedback.frames import implied_answers, kinds_of
from onebitrec.feedback.ids import UNKNOWN, Ids
from onebitrec.feedback.rows import NONE, Kind, Rows
from onebitrec.feedback.warp import Warp
from onebitrec.io.schema import RatingSchema, Scale
from onebitrec.io.writing import terminal_safe
from onebitrec.linalg.regression import Regression
from onebitrec.model.completion import CellResiduals, Completion, UserPrior
from onebitrec.model.items import ItemStore
from onebitrec.model.parameters import Parameters
from onebitrec.model.state import Model
from onebitrec.model.users import UserStore
from onebitrec.ranking.exposure import Exposure, item_regression
from onebitrec.ranking.neighbours import Neighbours
from onebitrec.ranking.signals import Blend, Signals
from onebitrec.ranking.trend import Trend
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.titles import Titles

FORMAT_VERSION = 2
_FORMAT_NAME = "onebitrec model"
_DOCUMENT = "model.json"

# Spelled out, so that renaming a field cannot change the format unnoticed.
_PRIOR = ("base", "by_count", "by_item", "covariance", "least_count", "newcomer_covariance")
_EXPOSURE = ("input_weights", "filter", "regression")
_TREND = ("half_lives", "usual_tops", "weights")
_NEIGHBOURS = ("co_liked", "following")
_TABLES = ("catalogue", "profiles")
_FROM_FEATURES, _REGRESSION = ("from_users", "from_items"), ("weights", "intercept", "shares")
_WARP = ("values", "scores")
_ROWS = ("user", "item", "sign", "threshold", "kind", "versus", "sequence", "time")

_LARGEST = 1e150  # whose square is still finite
# Any other array of the model may be float32 or float64.
_TYPES = {
    **dict.fromkeys((f"history/{name}" for name in ("user", "item", "versus", "sequence")), "i"),
    **dict.fromkeys(("history/sign", "history/kind", "prior/least_count", "new_items/rows"), "i"),
    **{f"{name}/items": "i" for name in _NEIGHBOURS},
    "quirks/keys": "i",
    "users/missing": "b",
}

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        MemoryError,
        OverflowError,
        SyntaxError,
        TokenError,
        InvalidIndexError,
    ),
)


def write(
    file: BinaryIO, fitted: Fitted, parameters: dict[str, Any], *, with_history: bool
) -> None:
    document, arrays = _document(fitted, parameters), _arrays(fitted.model, with_history)
    for name in _TABLES:
        if (table := getattr(fitted, name)) is not None:
            document[name], own = table.to_stored()
            arrays |= {f"{name}/{key}.npy": array for key, array in own.items()}
    # Some arrays are optional, so only this list can show that one has gone missing.
    text = json.dumps(document | {"arrays": list(arrays)}, default=lambda number: number.item())
    with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            # Feedback shrinks to a tenth; factors do not shrink at all.
            shrinks = name.startswith(("history", *_TABLES))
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
        _check_types(arrays)
        if document["version"] == 1:
            _migrate_from_1(document, arrays)
        document.setdefault("skew", 0.0)
        _check(document, arrays)
        return _assemble(document, arrays), document["parameters"]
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
        "blend": asdict(shared.signals.blend),
        "n_fitted_items": shared.signals.n_items,
        "n_solved_items": shared.n_items,
        "fitted_until": _plain_time(model.fitted_until),
        "latest_time": _plain_time(model.latest_time),
        "mean": completion.mean,
        "noise": completion.noise,
        "like_shift": completion.like_shift,
        "skew": completion.skew,
        "record": completion.record,
        "settings": completion.settings,
    }


def _arrays(model: Model, with_history: bool) -> dict[str, Array]:
    shared, users = model.parameters, model.users.everyone()
    users = users if with_history else users.without_feedback()
    completion, signals, trend = model.predictor(users).completion, shared.signals, model.trend
    tables = {name: table for name in _NEIGHBOURS if (table := getattr(signals, name))}
    placed = model.items.sums.set_rows()
    arrays = {
        "completion/users": users.vectors,
        "completion/items": model.items.vectors.dense(),
        "completion/unknown_offsets": completion.unknown_offsets,
        "completion/user_variance": completion.user_variance,
        "completion/item_variance": completion.item_variance,
        "completion/user_moment": shared.user_moment,
        **{f"warp/{name}": getattr(completion.warp, name, None) for name in _WARP},
        **{f"prior/{name}": getattr(completion.prior, name) for name in _PRIOR},
        "exposure/users": users.exposure,
        "exposure/items": model.items.exposure.dense(),
        **{f"exposure/{name}": getattr(signals.exposure, name) for name in _EXPOSURE},
        "signals/prior": signals.prior,
        "signals/transitions": signals.transitions,
        **{f"{name}/items": table.items for name, table in tables.items()},
        **{f"{name}/weights": table.weights for name, table in tables.items()},
        **{f"trend/{name}": getattr(trend, name, None) for name in _TREND},
        "trend/table": trend and trend.table.dense(),
        "new_items/rows": placed,
        "new_items/sums": model.items.sums.take(placed),
        "new_items/priors": shared.from_items and model.items.priors.dense(),
        "users/profiles": users.profiles,
        **{
            f"{side}/{name}": getattr(getattr(shared, side), name, None)
            for side in _FROM_FEATURES
            for name in _REGRESSION
        },
        **{f"history/{name}": getattr(users.rows, name) for name in _ROWS},
        "history/kind": users.rows.kind if len(users.rows) else None,
        "users/missing": users.missing,
        "quirks/keys": users.residuals and users.residuals.keys,
        "quirks/values": users.residuals and users.residuals.values,
    }
    return {f"{name}.npy": array for name, array in arrays.items() if array is not None}


def _migrate_from_1(document: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Work out what format 1 did not store. The sums of new items wait for the model."""
    n_fitted, factors = document["n_fitted_items"], arrays["completion/users"][:, 1:]
    for name in ("prior/by_item", "exposure/input_weights"):
        arrays[name] = arrays[name][:n_fitted]
    if (variance := arrays.get("completion/item_variance")) is not None:
        arrays["completion/item_variance"] = np.append(variance[:n_fitted], variance[-1])
    arrays["completion/user_moment"] = factors.T @ factors
    arrays["exposure/regression"] = item_regression(arrays["exposure/users"])
    rows, scale = _rows(arrays), RatingSchema.from_dict(document["reading"]).scale
    answers = implied_answers(rows, whole_cells=True)
    arrays["history/kind"] = kinds_of(rows, answers, scale, document["like_level"])
    latest = _plain_time(rows.latest_time)
    document.update(
        n_solved_items=n_fitted, spare_titles=[], fitted_until=latest, latest_time=latest
    )
    # Its lists went by lasting taste alone, in which a dislike counted as most of a like.
    blend = Blend(dislike_weight=0.7, view_weight=0.3)
    document.update(has_preferences=True, blend=asdict(blend))


def _assemble(document: dict[str, Any], arrays: dict[str, Array]) -> Fitted:
    def group(prefix: str, names: tuple[str, ...]) -> dict[str, Array]:
        return {name: arrays[f"{prefix}/{name}"] for name in names}

    n_solved, schema = document["n_solved_items"], RatingSchema.from_dict(document["reading"])
    vectors, exposures = arrays["completion/items"], arrays["exposure/items"]
    has_residuals = "quirks/keys" in arrays
    completion = Completion(
        mean=document["mean"],
        users=arrays["completion/users"],
        items=vectors[:n_solved],
        noise=document["noise"],
        prior=UserPrior(**group("prior", _PRIOR)),
        unknown_offsets=arrays["completion/unknown_offsets"],
        user_variance=arrays.get("completion/user_variance"),
        item_variance=arrays.get("completion/item_variance"),
        like_shift=document["like_shift"],
        skew=document["skew"],
        residuals=CellResiduals(**group("quirks", ("keys", "values"))) if has_residuals else None,
        warp=Warp(**group("warp", _WARP)) if "warp/values" in arrays else None,
        record=dict(document["record"]),
        settings=dict(document["settings"]),
    )
    blend: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in document["blend"].items()
    }
    tables = {
        name: Neighbours(**group(name, ("items", "weights")))
        for name in _NEIGHBOURS
        if f"{name}/items" in arrays
    }
    signals = Signals(
        Blend(**blend),
        Exposure(exposures[: document["n_fitted_items"]], **group("exposure", _EXPOSURE)),
        prior=arrays.get("signals/prior"),
        transitions=arrays.get("signals/transitions"),
        **tables,
    )
    shared = Parameters(
        completion,
        schema.scale,
        document["like_level"],
        document["one_threshold"],
        signals,
        arrays["completion/user_moment"],
        bool(document["has_preferences"]),
        *(
            Regression(**group(side, _REGRESSION)) if f"{side}/weights" in arrays else None
            for side in _FROM_FEATURES
        ),
    )
    times = (document[name] for name in ("fitted_until", "latest_time"))
    until, latest = (-np.inf if time is None else time for time in times)
    rows = _rows(arrays).sorted()
    model = Model.of(shared, arrays["exposure/users"], rows, arrays["users/missing"], until)

    n_new, own = len(vectors) - n_solved, model.items
    if document["version"] == 1:
        judged, sums = own.placement.sums(model.users.first)
        placed = judged - n_solved
    else:
        placed, sums = arrays.get("new_items/rows", np.arange(n_new)), arrays["new_items/sums"]
    items = ItemStore(
        own.placement,
        PagedArray(vectors),
        PagedArray(exposures),
        own.sums.grown_to(n_new).with_rows(placed, sums),
        PagedArray(arrays.get("new_items/priors", own.priors.first)).grown_to(n_new),
    )
    trend = None
    if "trend/table" in arrays:
        table = PagedArray(arrays["trend/table"])
        trend = Trend(**group("trend", _TREND), fitted_until=until, table=table)
    users = replace(model.users.first, profiles=arrays.get("users/profiles"))
    store = UserStore.of(users, model.users.blank)
    model = replace(model, users=store, items=items, latest_time=latest, trend=trend)
    item_ids, titles = Ids(document["item_ids"]), None
    if document["titles"] is not None:
        spare = dict(document["spare_titles"])
        texts = np.array([*document["titles"], *spare.values()], dtype=object)
        titles = Titles(Ids([*document["item_ids"], *spare]), PagedArray(texts))
    catalogue, profiles = (_table(document, arrays, name) for name in _TABLES)
    fitted = Fitted(model, Ids(document["user_ids"]), item_ids, schema, titles, profiles)
    fitted = fitted if catalogue is None else fitted.with_catalogue(catalogue)
    _check_tables(fitted)
    return fitted


def _table(document: dict[str, Any], arrays: dict[str, Array], name: str) -> Catalogue | None:
    own = {key.partition("/")[2]: arrays[key] for key in arrays if key.startswith(f"{name}/")}
    return Catalogue.from_stored(document[name], own) if name in document else None


def _check_tables(fitted: Fitted) -> None:
    shared, indices = fitted.model.parameters, fitted.catalogue_items
    sides = (shared.from_users, fitted.profiles), (shared.from_items, fitted.catalogue)
    for regression, table in sides:
        if regression and (table is None or len(regression.weights) != len(table.feature_columns)):
            raise ValueError("its features do not fit their weights")
    if indices is not None and (indices.first == UNKNOWN).any():
        raise ValueError("its catalogue has items that it does not")


def _rows(arrays: dict[str, Array]) -> Rows:
    columns: dict[str, Any] = {name: arrays.get(f"history/{name}") for name in _ROWS}
    if columns["kind"] is None:
        columns["kind"] = Kind.BIT.repeat(len(columns["user"]))
    return Rows(**columns)


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # Reading to the end is what makes zipfile verify the checksum.
        if member.read(1):
            raise ValueError(f"{name} is longer than its header says")
    return array


def _check_types(arrays: dict[str, Array]) -> None:
    for name, array in arrays.items():
        kind = _TYPES.get(name, "f")
        fits = array.dtype.kind == kind and (kind != "f" or array.itemsize in (4, 8))
        if not array.dtype.isnative or not (fits or name.startswith(_TABLES)):
            raise ValueError(f"its {name} has the wrong type")


def _check_labels(document: dict[str, Any]) -> None:
    spare, titles = dict(document["spare_titles"]), document["titles"]
    for name, more in {"user_ids": [], "item_ids": list(spare)}.items():
        ids = document[name] + more
        types = set(map(type, ids))
        if not (types <= {str, int, float} or types == {bool}) or any(id_ != id_ for id_ in ids):
            raise ValueError(f"one of its {name} is neither text nor a number")
        if len(set(ids)) < len(ids):
            raise ValueError(f"its {name} repeat")
    if titles is not None and not (
        len(titles) == len(document["item_ids"])
        and all(isinstance(title, str) for title in titles + list(spare.values()))
    ):
        raise ValueError("its titles do not fit its items")
    "".join([*(titles or ()), *spare.values()]).encode()  # fails for half a character


def _check(document: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Refuse whatever would fail later, or give results that mean nothing."""
    _check_labels(document)
    schema = RatingSchema.from_dict(document["reading"])
    numbers = {name: document[name] for name in ("mean", "noise", "like_shift", "skew")}
    optional = {name: document[name] for name in ("like_level", "fitted_until", "latest_time")}
    optional["unrated"] = schema.unrated
    numbers |= {name: value for name, value in optional.items() if value is not None}
    for name, value in document["blend"].items():
        numbers |= (
            dict.fromkeys([name], value)
            if np.ndim(value) == 0
            else {f"{name} {at}": own for at, own in enumerate(value)}
        )
    for name, value in (numbers | (vars(schema.scale) if schema.scale else {})).items():
        if type(value) not in (int, float) or not abs(value) < _LARGEST:
            raise ValueError(f"its {name} is not a finite number")
    if document["noise"] <= 0 or not isinstance(document["one_threshold"], bool):
        raise ValueError("its noise or its threshold is impossible")
    blend, usual = asdict(Blend(**document["blend"])), asdict(Blend())
    if (
        any(np.ndim(blend[name]) != np.ndim(usual[name]) for name in usual)
        or blend["power"] <= 0
        or len(blend["fresh_push"]) != len(blend["decays"])
    ):
        raise ValueError("its blend is impossible")
    is_thumbs = schema.scale is None and document["one_threshold"] and document["has_preferences"]
    if is_thumbs and document["like_level"] is None:
        raise ValueError("its like level is missing")
    if schema.scale is not None and not isinstance(schema.scale, Scale):
        raise ValueError("its scale is impossible")

    n_users, n_items = len(document["user_ids"]), len(document["item_ids"])
    n_solved, n_fitted, rows = document["n_solved_items"], document["n_fitted_items"], _rows(arrays)
    width, exposure_width = arrays["completion/users"].shape[1], len(arrays["exposure/filter"])
    n_half_lives = len(arrays.get("trend/half_lives", ()))
    placed = arrays.get("new_items/rows", np.arange(n_items - n_solved))
    if placed.dtype.kind != "i" or not ((placed >= 0) & (placed < n_items - n_solved)).all():
        raise ValueError("it has sums for items that it does not have")
    shapes = {
        "completion/users": (n_users, width),
        "completion/items": (n_items, width),
        "completion/user_variance": (n_users + 1,),
        "completion/item_variance": (n_solved + 1,),
        "completion/unknown_offsets": (2,),
        "completion/user_moment": (width - 1, width - 1),
        "prior/base": (width,),
        "prior/by_count": (width,),
        "prior/by_item": (n_solved, width),
        "prior/covariance": (width, width),
        "prior/least_count": (),
        "prior/newcomer_covariance": (width, width),
        "exposure/users": (n_users, exposure_width),
        "exposure/items": (n_items, exposure_width),
        "exposure/input_weights": (n_fitted,),
        "exposure/filter": (exposure_width,),
        "exposure/regression": (exposure_width, exposure_width),
        "new_items/sums": (len(placed), 2 + 2 * width + exposure_width),
        "new_items/priors": (n_items - n_solved, width + exposure_width),
        "users/profiles": (n_users, width + exposure_width),
        **{
            f"{side}/{name}": (
                *np.shape(arrays.get(f"{side}/{name}", ()))[:-1],
                width + exposure_width + more,
            )
            for more, side in enumerate(_FROM_FEATURES)
            for name in _REGRESSION[:2]
        },
        "signals/prior": (n_fitted,),
        "signals/transitions": (
            len(document["blend"]["decays"]) * (exposure_width - 1),
            exposure_width - 1,
        ),
        **{
            f"{name}/weights": (n_fitted, *np.shape(arrays.get(f"{name}/items", ()))[1:])
            for name in _NEIGHBOURS
        },
        **dict.fromkeys((f"trend/{name}" for name in _TREND), (n_half_lives,)),
        "trend/table": (n_items, 2 + 2 * n_half_lives),
        "users/missing": (n_users,),
        **dict.fromkeys(
            ["warp/values", "warp/scores"], (max(np.size(arrays.get("warp/values", ())), 1),)
        ),
        "quirks/values": np.shape(arrays.get("quirks/keys", ())),
        "history/threshold": (len(rows),),
    }
    for name, shape in shapes.items():
        if name in arrays and (arrays[name].shape != shape or not np.isfinite(arrays[name]).all()):
            raise ValueError("its arrays do not fit together")
    are_whole = type(n_solved) is type(n_fitted) is int
    if not are_whole or not 0 < n_solved <= n_fitted <= n_items or arrays["prior/least_count"] < 1:
        raise ValueError("its counts are impossible")
    if arrays["exposure/items"][:n_solved, -1].sum(dtype=np.float64) < 0:
        raise ValueError("its items' popularity is negative")
    for name in ("prior/covariance", "prior/newcomer_covariance"):
        if np.linalg.slogdet(arrays[name]).sign == 0:
            raise ValueError(f"its {name} has no inverse")
    for name in _NEIGHBOURS:
        # Lists write to these places without looking.
        if (items := arrays.get(f"{name}/items")) is not None and not (
            items.dtype == np.int32
            and items.shape == arrays[f"{name}/weights"].shape
            and 0 <= items.min() <= items.max() < n_fitted
        ):
            raise ValueError("its neighbours are items that it does not have")
    if any(column.shape != (len(rows),) for column in rows.columns().values()):
        raise ValueError("the columns of its feedback differ in length")
    ranges = {"user": (0, n_users), "item": (0, n_items), "versus": (NONE, n_items)}
    for name, (low, end) in (ranges | {"sign": (-1, 2), "kind": (0, len(Kind))}).items():
        column = rows.full(name)
        if column.dtype.kind != "i" or (
            len(rows) and not low <= column.min() <= column.max() < end
        ):
            raise ValueError(f"its feedback has a {name} that cannot be")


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
