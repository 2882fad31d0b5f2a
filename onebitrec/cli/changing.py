"""The commands that change a model: `update`, `forget` and `ask`."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

import onebitrec as obr
from onebitrec._support.atomic import check_writable, locked
from onebitrec.cli.options import (
    Destination,
    event_option,
    history_option,
    items_option,
    model_argument,
    no_history_option,
    reading_options,
    selection_options,
    shown_option,
    users_option,
    views_option,
)
from onebitrec.cli.program import tell

_output_option = click.option(
    "-o", "--output", metavar="MODEL", help="Write here, and leave MODEL as it is."
)
_SIGNS = {"y": 1, "yes": 1, "n": -1, "no": -1, "s": 0, "skip": 0}
_UNKNOWN = ("u", "unknown")
_ENDINGS = ("q", "quit", "done")
_HOW = (
    "Answer y (yes), n (no), s (skip it, in lists too) or q (enough: recommend now).\n"
    "If you don't know it, answer u (unknown): it can still be recommended."
)


@click.command()
@model_argument
@click.argument("files", nargs=-1)
@selection_options("files")
@event_option
@views_option
@shown_option
@items_option
@users_option
@click.option(
    "--like",
    "likes",
    multiple=True,
    metavar="ITEM",
    help="An item that --user likes, by id or title. Repeat it for more.",
)
@click.option(
    "--dislike", "dislikes", multiple=True, metavar="ITEM", help="An item that --user dislikes."
)
@click.option("--titles", metavar="FILE", help="A file of titles for new or renamed items.")
@_output_option
@history_option
@no_history_option
@reading_options
def update(
    model_file: str,
    files: tuple[str, ...],
    events: dict[str, Any],
    views: str | None,
    shown: str | None,
    items: str | None,
    users: str | None,
    likes: tuple[str, ...],
    dislikes: tuple[str, ...],
    titles: str | None,
    output: str | None,
    history: tuple[str, ...],
    no_history: bool,
    reading: dict[str, Any],
) -> None:
    """Add feedback to a model, without a refit.

    FILES hold ratings, pairs, comparisons or events, from new or known users. They are read as
    the fit's were, so a 1 is one star for a model of stars. To give such a model thumbs, name the
    column sign, or pass --thumbs. MODEL is changed in place, and stays as it was if anything is
    wrong.

    Examples:

    \b
        onebitrec update movies.obr today.csv --items new_films.csv
        onebitrec update movies.obr --user ann --like Fargo --dislike "Die Hard"
        onebitrec update movies.obr imdb_export.csv --user ann
    """
    import pandas as pd

    from onebitrec._support.surrogates import escaped
    from onebitrec.cli import feedback, inputs

    user, has_thumbs = reading.get("user"), bool(likes or dislikes)
    is_used = user is None or has_thumbs or files or views
    has_files = files or views or shown or items or users
    if not is_used or (user is None and (has_thumbs or not has_files)):
        raise click.UsageError(
            "Give files of feedback, --views, --shown, --items, --users, or --user with --like or "
            "--dislike."
        )
    _check_target(model_file, output, *files, views, shown, items, users, titles, *history)
    output = output or model_file

    # A pipe may take its time, so it is drained before others have to wait for the model.
    sources, history = (
        [inputs.rereadable(file) for file in files],
        tuple(map(inputs.rereadable, history)),
    )
    names = inputs.read_side_file("titles", titles)
    views, tables = views and inputs.rereadable(views), inputs.read_catalogues(items, users)
    shown = shown and inputs.rereadable(shown)
    with _editing(model_file, output, with_history=not no_history) as model:
        tables["shown"] = inputs.read_shown(shown, reading, model)
        n_users, n_items = len(model.users_), len(model.items_)
        parts, viewed = feedback.read_with_views(
            sources, views, reading, model, events=events, needs_user=not has_thumbs
        )
        feedback.warn_of_unused(
            {name: reading[name] for name in reading if name != "user"}, parts, viewed
        )
        if has_thumbs:
            liked, disliked = inputs.find_items(model, likes), inputs.find_items(model, dislikes)
            if set(liked) & set(disliked):
                raise click.UsageError("An item cannot be both liked and disliked.")
            signs = [1] * len(liked) + [-1] * len(disliked)
            thumbs = {"user": escaped(user), "item": escaped(liked + disliked), "sign": signs}
            parts.append(pd.DataFrame(thumbs))
        dropped = model.take_in(
            parts,
            events=events,
            views=viewed,
            titles=names,
            history=feedback.read_history(history, model),
            **tables,
        )
    given = sum(len(part) for part in (*parts, viewed, tables["shown"]) if part is not None)
    tell(
        f"Rows taken in: {given - dropped:,}. "
        f"New users: {len(model.users_) - n_users:,}. New items: {len(model.items_) - n_items:,}. "
        f"Wrote {output}."
    )


@click.command()
@model_argument
@click.option("--user", required=True, metavar="ID", help="The user whose feedback to forget.")
@click.option(
    "--item",
    "items",
    multiple=True,
    metavar="ITEM",
    help="Forget only their feedback on this item, given by id or title. Repeat it for more.",
)
@_output_option
@history_option
@no_history_option
def forget(
    model_file: str,
    user: str,
    items: tuple[str, ...],
    output: str | None,
    history: tuple[str, ...],
    no_history: bool,
) -> None:
    """Undo a user's feedback, or remove the user.

    MODEL is changed in place. What the items learned from that feedback goes only with a new fit.

    Examples:

    \b
        onebitrec forget movies.obr --user 42 --item Fargo
        onebitrec forget movies.obr --user 42
    """
    from onebitrec.cli import feedback, inputs

    _check_target(model_file, output, *history)
    output, history = output or model_file, tuple(map(inputs.rereadable, history))
    with _editing(model_file, output, with_history=not no_history) as model:
        model.forget(
            user,
            inputs.find_items(model, items) or None,
            history=feedback.read_history(history, model),
        )
    done = f"Removed user {user}" if not items else f"Forgot that feedback of user {user}"
    tell(f"{done}. Wrote {output}.")


@click.command()
@model_argument
@click.option("--user", metavar="ID", help="A known or new user.  [default: a visitor]")
@click.option(
    "--questions",
    type=click.IntRange(min=1),
    default=8,
    metavar="N",
    help="How many questions to ask.  [default: 8]",
)
@click.option(
    "--kind",
    type=click.Choice(["thumb", "threshold", "pair"]),
    help="Ask whether you like an item, whether you would give it some rating, or which of two "
    "you prefer.  [default: the kind that the model was fitted on]",
)
@click.option(
    "--aim",
    type=click.Choice(["predictions", "lists"]),
    default="predictions",
    show_default=True,
    help="What the questions should improve. Those for lists are thumbs, unless --kind is given.",
)
@click.option(
    "-n",
    type=click.IntRange(min=1),
    default=10,
    metavar="N",
    help="The length of the list.  [default: 10]",
)
@click.option("--save", is_flag=True, help="Keep the answers of --user in MODEL.")
@history_option
def ask(
    model_file: str,
    user: str | None,
    questions: int,
    kind: str | None,
    aim: str,
    n: int,
    save: bool,
    history: tuple[str, ...],
) -> None:
    """Answer a few questions, and get recommendations.

    Each question is chosen in the light of the answers so far. Type y for yes, n for no, u if you
    do not know the item, s to skip it and leave it out of the list, or q to get the list now.
    MODEL changes only with --save.

    Examples:

    \b
        onebitrec ask movies.obr --aim lists
        onebitrec ask movies.obr --user ann --questions 12 --save
    """
    from onebitrec.cli import feedback, outputs

    if save and user is None:
        raise click.UsageError("--save needs --user, to say whose answers they are.")
    if save:
        check_writable(model_file)

    model = obr.load(model_file)
    kind = kind or model.fitted_.usual_question(aim)
    earlier = feedback.read_history(history, model)
    who = f"visitor {uuid.uuid4()}" if user is None else user
    answers = []
    for number in range(1, questions + 1):
        question = model.ask(who, kind=kind, aim=aim, history=earlier)
        if question.empty:
            break
        if number == 1:
            tell(_HOW)
        word = _answer(f"{number}/{questions}  {_wording(model, question, kind)}")
        if word is None:
            break
        if word in _UNKNOWN:
            answers.append({"skipped": question})
        else:
            answers.append({"feedback": question.assign(sign=_SIGNS[word])})
        model.update(**answers[-1], history=earlier)

    table = model.recommend(who, n, unknown="popular", history=earlier)
    tell("")
    if save:
        # Others may have changed the file while the person was typing.
        with _editing(model_file, model_file) as latest:
            for answer in answers:
                latest.update(**answer, history=earlier)
        tell(f"Saved the answers in {model_file}.")
    if table.empty:
        tell("There is nothing left to recommend: every item has been rated or skipped.")
    outputs.show(table.drop(columns="user") if user is None else table, Destination())


def _check_target(model_file: str, output: str | None, *sources: str | None) -> None:
    from onebitrec.cli import outputs

    if output:
        outputs.check_output(output, "a model", *sources)
    else:
        # Loading it will say best whether it is a model.
        check_writable(model_file)


@contextmanager
def _editing(
    model_file: str, output: str, *, with_history: bool = True
) -> Iterator["obr.Recommender"]:
    """Yield the model, and save it if the block succeeds. Other writers wait meanwhile."""
    with locked(output):
        model = obr.load(model_file)
        yield model
        model.save(output, history=with_history)


def _wording(model: "obr.Recommender", question: Any, kind: str) -> str:
    from onebitrec.cli.inputs import name_of

    asked = next(question.itertuples())
    name, scale = _set_off(name_of(model, asked.item)), model.scale_
    if kind == "pair":
        return f"Do you prefer {name} to {_set_off(name_of(model, asked.versus))}?"
    if scale is None or kind == "thumb" or model.fitted_.encoding.as_thumbs:
        return f"Do you like {name}?"
    least = asked.threshold + scale.step / 2
    amount = f"{least:g}" if least == scale.high else f"at least {least:.3g}"
    return f"Would you give {name} {amount} out of {scale.high:g}?"


def _answer(question: str) -> str | None:
    """The word, or None to stop. The talk is on stderr, so that the list can be piped."""
    while True:
        click.echo(f"{question} [y/n/s/u/q] ", nl=False, err=True)
        line = sys.stdin.readline()
        if not line or not sys.stdin.isatty():
            tell("")
        word = line.strip().lower()
        if not line or word in _ENDINGS:
            return None
        if word in _SIGNS or word in _UNKNOWN:
            return word
        tell(_HOW)


def _set_off(text: str) -> str:
    is_sentence = text.endswith((".", "?", "!"))
    return click.style(f'"{text}"' if is_sentence else text, bold=True)
