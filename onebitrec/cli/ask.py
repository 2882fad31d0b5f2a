"""`onebitrec ask`: a few questions, then recommendations."""

import sys
import uuid
from typing import TYPE_CHECKING, Any

import click

from onebitrec.cli.inputs import history_option, read_history
from onebitrec.cli.naming import name_of
from onebitrec.cli.output import Destination, show
from onebitrec.cli.program import tell

if TYPE_CHECKING:
    import pandas as pd

    from onebitrec import Recommender

_SIGNS = {"y": 1, "yes": 1, "n": -1, "no": -1, "s": 0, "skip": 0}
_ENDINGS = ("q", "quit", "done")
_HOW = "Answer y (yes), n (no), s (skip: you don't know it) or q (enough: recommend now)."


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option("--user", metavar="ID", help="A known or new user.  [default: a visitor]")
@click.option(
    "--questions",
    type=click.IntRange(min=1),
    default=8,
    metavar="N",
    help="How many to ask.  [default: 8]",
)
@click.option(
    "--kind",
    type=click.Choice(["thumb", "threshold", "pair"]),
    help="The kind of question.  [default: the kind that the model was fitted on]",
)
@click.option(
    "-n", type=click.IntRange(min=1), default=10, metavar="N", help="List length.  [default: 10]"
)
@click.option("--save", is_flag=True, help="Keep the answers of --user in MODEL.")
@history_option
def ask(
    model_file: str,
    user: str | None,
    questions: int,
    kind: str | None,
    n: int,
    save: bool,
    history: str | None,
) -> None:
    """Answer a few questions, and get recommendations.

    Each question is chosen in the light of the answers so far. MODEL changes only with --save.

    \b
    Examples:
      onebitrec ask movies.obr
      onebitrec ask movies.obr --user ann --questions 12 --save
    """
    if save and user is None:
        raise click.UsageError("--save needs --user, to say whose answers they are.")

    from onebitrec import load

    model = load(model_file)
    earlier = read_history(history, model)
    who = f"visitor {uuid.uuid4()}" if user is None else user
    for number in range(1, questions + 1):
        question = model.ask(who, kind=kind, history=earlier)
        if question.empty:
            break
        if number == 1:
            tell(_HOW)
        sign = _answer(f"{number}/{questions}  {_wording(model, question, kind)}")
        if sign is None:
            break
        model.update(question.assign(sign=sign), history=earlier)

    table = model.recommend(who, n, unknown="popular", history=earlier)
    tell("")
    if save:
        model.save(model_file)
        tell(f"Saved the answers in {model_file}.")
    if table.empty:
        tell("There is nothing left to recommend: every item has been rated or skipped.")
    show(table.drop(columns="user") if user is None else table, Destination())


def _wording(model: "Recommender", question: "pd.DataFrame", kind: str | None) -> str:
    import pandas as pd

    asked: Any = next(question.itertuples())
    name, scale = _set_off(name_of(model, asked.item)), model.scale_
    if not pd.isna(asked.versus):
        return f"Do you prefer {name} to {_set_off(name_of(model, asked.versus))}?"
    if scale is None or kind == "thumb" or model._parameters.one_threshold:
        return f"Do you like {name}?"
    least = asked.threshold + scale.step / 2
    amount = f"{least:g}" if least == scale.high else f"at least {least:.3g}"
    return f"Would you give {name} {amount} out of {scale.high:g}?"


def _answer(question: str) -> int | None:
    """The sign, or None to stop. The talk is on stderr, so that the list can be piped."""
    while True:
        click.echo(f"{question} [y/n/s/q] ", nl=False, err=True)
        line = sys.stdin.readline()
        if not line or not sys.stdin.isatty():
            tell("")
        word = line.strip().lower()
        if not line or word in _ENDINGS:
            return None
        if word in _SIGNS:
            return _SIGNS[word]
        tell(_HOW)


def _set_off(text: str) -> str:
    is_sentence = text.endswith((".", "?", "!"))
    return click.style(f'"{text}"' if is_sentence else text, bold=True)
