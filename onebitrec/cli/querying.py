"""The commands that read a model: `recommend`, `top`, `predict`, `similar` and `explain`."""

import warnings
from typing import Any

import click

import onebitrec as obr
from onebitrec._support.database import Selection, is_database, selected
from onebitrec.cli.options import (
    Destination,
    destination_options,
    encoding_option,
    history_option,
    model_argument,
    n_option,
    parse_columns,
    selection_options,
    separator_option,
)
from onebitrec.cli.program import tell

_ITEM_HELP = "The item, as an id, a title, or a part of only one title."
_PLACES_EXPLAINED = 100


def _conditions(_: Any, __: Any, texts: tuple[str, ...]) -> dict[str, str | list[str]] | None:
    """Each column's text, or its several texts. The catalogue knows how to read them."""
    from onebitrec.io.conversion.filters import where_from

    return where_from(texts) or None


_allow_option = click.option(
    "--allow", multiple=True, metavar="ITEM", help="List only this item. Repeat it for more."
)
_exclude_option = click.option(
    "--exclude", multiple=True, metavar="ITEM", help="Leave this item out. Repeat it for more."
)
_where_option = click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=VALUE",
    callback=_conditions,
    help="List only items with this value in the catalogue, or in the range LOW..HIGH. Repeat "
    "a column to accept any of several values; different columns must all hold. "
    "COLUMN!=VALUE rules a value out, and COLUMN:all=VALUE requires each.",
)
_for_user_option = click.option(
    "--for-user",
    metavar="ID",
    help="Leave out what this user has interacted with, and items similar to their dislikes.",
)


@click.command()
@model_argument
@click.option(
    "--user",
    "users",
    multiple=True,
    metavar="ID",
    help="The user whose list to give. Repeat it for more.",
)
@click.option("--all", "everyone", is_flag=True, help="Give a list to every user of the model.")
@click.option(
    "--like",
    "likes",
    multiple=True,
    metavar="ITEM",
    help="An item that a visitor likes. The visitor is not stored.",
)
@click.option(
    "--dislike",
    "dislikes",
    multiple=True,
    metavar="ITEM",
    help="An item that the visitor dislikes.",
)
@click.option(
    "--popular", is_flag=True, help="Give the list for a visitor of whom nothing is known."
)
@n_option
@_allow_option
@_exclude_option
@_where_option
@click.option("--boost", metavar="COLUMN", help="Multiply scores by this column of the catalogue.")
@click.option(
    "--allow-file",
    metavar="FILE",
    help="List only the items in this file, which has one on each line. With the columns user "
    "and item, each user gets their own, and one who is not named is not restricted.",
)
@click.option(
    "--exclude-file",
    metavar="FILE",
    help="Leave out the items in this file, which is laid out as for --allow-file.",
)
@click.option(
    "--include-seen", is_flag=True, help="Keep items that the user has rated, passed or viewed."
)
@click.option("--include-viewed", is_flag=True, help="Keep items that the user has only viewed.")
@click.option(
    "--variety",
    default=0.0,
    metavar="X",
    help="How far to spread a list over the user's tastes, from 0 to 1.  [default: 0]",
)
@click.option(
    "--explore",
    type=float,
    metavar="X",
    help="The share of the places, from 0 to 1, for items with little feedback. Without it, a "
    "model that has impressions explores as far as it is unsure.",
)
@click.option(
    "--seed", type=int, metavar="S", help="The seed for exploring.  [default: the model's]"
)
@click.option(
    "--caution",
    type=float,
    metavar="X",
    help="More gives fewer dislikes, and fewer hits.  [default: the model's]",
)
@click.option(
    "--exposure/--no-exposure",
    default=None,
    help="Whether lists go by what the user would choose to try, or by preference alone.  "
    "[default: the model's]",
)
@click.option("--reasons", is_flag=True, help="Add a column that says why each item has its place.")
@click.option(
    "--unknown",
    type=click.Choice(["error", "popular", "skip"]),
    default="error",
    show_default=True,
    help="What to do for a user that the model has not seen.",
)
@history_option
@destination_options
@click.option(
    "--output-table", metavar="NAME", help="With a database URL as -o, the table for the lists."
)
def recommend(
    model_file: str,
    users: tuple[str, ...],
    everyone: bool,
    likes: tuple[str, ...],
    dislikes: tuple[str, ...],
    popular: bool,
    allow: tuple[str, ...],
    exclude: tuple[str, ...],
    allow_file: str | None,
    exclude_file: str | None,
    include_seen: bool,
    include_viewed: bool,
    unknown: str,
    history: tuple[str, ...],
    to: Destination,
    output_table: str | None,
    **ranking: Any,
) -> None:
    """List the best items for users, or for a visitor.

    Say whose list you want with --user, --all, --like and --dislike, or --popular. The result has
    the columns user, rank, item, score and p_like, which is the chance of a like, and title if the
    model has titles. An ITEM is an id, a title, or a part of only one title. Flags that take an
    ITEM can be repeated.

    Examples:

    \b
        onebitrec recommend movies.obr --user 42 -n 5
        onebitrec recommend movies.obr --all --allow-file stock.txt -o lists.csv
        onebitrec recommend movies.obr --like "Toy Story" --dislike "Die Hard"
        onebitrec recommend movies.obr --user 7 --where genres=Drama --variety 0.5
    """
    from onebitrec.cli import feedback, inputs, outputs

    is_visitor = bool(likes or dislikes)
    if bool(users) + everyone + is_visitor + popular != 1:
        raise click.UsageError("Give one of --user, --all, --popular, or --like and --dislike.")
    if not (users or everyone) and (include_seen or include_viewed or history):
        raise click.UsageError(
            "--include-seen, --include-viewed and --history go with --user or --all."
        )
    if unknown != "error" and not users:
        tell("Warning: --unknown has no effect without --user.")
    target = _lists_table(to, output_table)
    model = _load(Destination() if target else to, model_file, allow_file, exclude_file, *history)
    if ranking["seed"] is not None and not (ranking["explore"] or model.fitted_.has_impressions):
        tell("Warning: --seed has no effect without --explore.")
    ranking["allow"] = _items(model, "--allow", allow, allow_file)
    ranking["exclude"] = _items(model, "--exclude", exclude, exclude_file)
    if users or everyone:
        ranking |= {"include_seen": include_seen, "include_viewed": include_viewed}
        ranking["history"] = feedback.read_history(history, model)
        table = model.recommend(list(users) or None, unknown=unknown, **ranking)
        if table.empty and model.fitted_.is_one_judge and not include_seen:
            tell("The one judge has seen every item, so this is their ranking of them.")
            ranking["include_seen"] = True
            table = model.recommend(list(users) or None, unknown=unknown, **ranking)
    else:
        liked, disliked = inputs.find_items(model, likes), inputs.find_items(model, dislikes)
        table = model.recommend_for(liked, disliked, **ranking)
    if ranking["reasons"]:
        table = table.loc[:, :"reason"]
    if target is None:
        outputs.show(table, to)
    else:
        from onebitrec.io.files.sql import replace_lists

        replace_lists(table, target)
        tell(f"Wrote {len(table):,} rows to {target}.")


def _lists_table(to: Destination, name: str | None) -> Selection | None:
    """The database table that is to take the lists, once it is certain that it may."""
    if not is_database(to.path):
        if name is not None:
            raise click.UsageError("--output-table needs a database URL as -o.")
        return None
    from onebitrec.io.files.sql import check_lists_table

    if not (target := selected(to.path, name)).table:
        raise click.UsageError("Name the table for the lists with --output-table.")
    if to.exact_ids is False:
        raise click.UsageError("--safe-ids is for CSV. A database gets the ids as they are.")
    check_lists_table(target)
    return target


def _load(to: Destination, model_file: str, *other_inputs: str | None) -> "obr.Recommender":
    """The model, once it is certain that the result can be written."""
    from onebitrec.cli import outputs

    outputs.check_output(to.path, "a table", model_file, *other_inputs)
    return obr.load(model_file)


def _items(model: "obr.Recommender", flag: str, texts: tuple[str, ...], path: str | None) -> Any:
    from onebitrec.cli import inputs

    named = inputs.find_items(model, texts)
    if path is None:
        return named or None
    listed = inputs.read_items(path, model)
    if isinstance(listed, list):
        return listed + named
    if named:
        raise click.UsageError(f"{flag} cannot be joined with a {flag}-file that names users.")
    return listed


@click.command()
@model_argument
@click.option(
    "--by",
    type=click.Choice(["trending", "popular", "latest"]),
    default="trending",
    show_default=True,
    help="Order by recent likes and views, by all of them, or by the catalogue's date.",
)
@n_option
@_allow_option
@_exclude_option
@_where_option
@_for_user_option
@destination_options
def top(model_file: str, by: str, n: int, to: Destination, **filters: Any) -> None:
    """List the trending, the most liked or the latest items.

    The result has the columns rank, item and score.

    Example:

    \b
        onebitrec top movies.obr --by latest --where genres=Comedy --for-user 42
    """
    from onebitrec.cli import outputs

    model = _load(to, model_file)
    outputs.show(getattr(model, by)(n, **_row_filters(model, **filters)), to)


def _row_filters(
    model: "obr.Recommender",
    allow: tuple[str, ...],
    exclude: tuple[str, ...],
    where: Any,
    for_user: str | None,
) -> dict[str, Any]:
    items = {
        "allow": _items(model, "--allow", allow, None),
        "exclude": _items(model, "--exclude", exclude, None),
    }
    return items | {"where": where, "user": for_user}


@click.command()
@model_argument
@click.argument("cells_file", metavar="PAIRS")
@selection_options("cells_file")
@click.option(
    "--columns",
    type=parse_columns,
    metavar="USER,ITEM",
    help="The columns of the user and the item, by name or by position from 0.",
)
@separator_option
@encoding_option
@destination_options
def predict(model_file: str, cells_file: str, to: Destination, **layout: Any) -> None:
    """Predict a rating and the chance of a like.

    PAIRS is a file with the columns user and item. The result adds prediction, the expected
    rating, and p_like, the chance of a like. An unknown user or item is predicted from averages
    alone, with a warning.

    Example:

    \b
        onebitrec predict movies.obr pairs.csv > predictions.csv
    """
    from onebitrec.cli import inputs, outputs

    model = _load(to, model_file, cells_file)
    cells = inputs.read_cells(cells_file, model, **layout)[["user", "item"]]
    users, items = cells["user"], cells["item"]
    prediction = model.predict(users, items)
    with warnings.catch_warnings():
        # `predict` has already counted the unknown ids.
        warnings.simplefilter("ignore", UserWarning)
        p_like = float("nan") if model.like_level_ is None else model.predict_proba(users, items)
    outputs.show(cells.assign(prediction=prediction, p_like=p_like), to)


@click.command()
@model_argument
@click.option("--item", "items", multiple=True, metavar="ITEM", help=_ITEM_HELP)
@click.option("--user", metavar="ID", help="List similar users instead.")
@n_option
@_allow_option
@_exclude_option
@_where_option
@_for_user_option
@destination_options
def similar(
    model_file: str,
    items: tuple[str, ...],
    user: str | None,
    n: int,
    to: Destination,
    **filters: Any,
) -> None:
    """List similar items, or similar users.

    The result has the columns rank, item or user, and similarity, from -1 to 1. With several
    --item, a first column similar_to says whose list a row is in.

    Examples:

    \b
        onebitrec similar movies.obr --item "Toy Story" --where year=1990..1999
        onebitrec similar movies.obr --user 42
    """
    from onebitrec.cli import inputs, outputs

    if bool(items) == (user is not None):
        raise click.UsageError("Give one of --item or --user.")
    if user is not None and any(filters.values()):
        raise click.UsageError("--allow, --exclude, --where and --for-user go with --item.")
    model = _load(to, model_file)
    if user is not None:
        table = model.similar_users(user, n)
    else:
        found = inputs.find_items(model, items)
        table = model.similar_items(
            found if len(found) > 1 else found[0], n, **_row_filters(model, **filters)
        )
    outputs.show(table, to)


@click.command()
@model_argument
@click.option("--user", required=True, metavar="ID", help="The user whose recommendation it is.")
@click.option("--item", required=True, metavar="ITEM", help=_ITEM_HELP)
@n_option
@history_option
@destination_options
def explain(
    model_file: str, user: str, item: str, n: int, history: tuple[str, ...], to: Destination
) -> None:
    """Show which of a user's thumbs move an item most.

    Each row is one of the user's items, with its sign: 1 for a like, -1 for a dislike and 0 for a
    view. effect and p_like_effect say how much the score and p_like of --item would fall without
    it. If lists follow time, trending says how much of the score is due to the item's trend. If the
    item is among the user's first 100, a notice gives its place and the reason for it.

    Example:

    \b
        onebitrec explain movies.obr --user 42 --item "Fargo"
    """
    from onebitrec.cli import feedback, inputs, outputs

    model = _load(to, model_file, *history)
    item, earlier = inputs.find_item(model, item), feedback.read_history(history, model)
    outputs.show(model.explain(user, item, n, history=earlier), to)
    listed = model.recommend(user, _PLACES_EXPLAINED, history=earlier)
    for rank in listed["rank"][listed["item"] == item]:
        reason = model.recommend(user, rank, reasons=True, history=earlier)["reason"].iloc[-1]
        tell(f"Number {rank} in this user's list. {reason}")
