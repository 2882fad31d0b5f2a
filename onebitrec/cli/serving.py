"""`onebitrec serve`."""

from contextlib import suppress
from typing import Any

import click

import onebitrec as obr
from onebitrec.cli.options import (
    history_option,
    like_at_option,
    meanings_option,
    parse_scale,
    text_model_option,
)
from onebitrec.cli.program import tell


@click.command()
@click.argument("model_file", metavar="[MODEL]", required=False)
@click.option(
    "--db",
    default="sqlite:///onebitrec.db",
    envvar="ONEBITREC_DB",
    metavar="URL",
    show_default=True,
    help="The SQLite or PostgreSQL database, which ONEBITREC_DB can also give.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="H",
    help="The address to listen on.  [default: 127.0.0.1]",
)
@click.option(
    "--port",
    default=8087,
    type=click.IntRange(0, 65535),
    metavar="P",
    help="The port to listen on.  [default: 8087]",
)
@click.option(
    "--api-key",
    envvar="ONEBITREC_API_KEY",
    metavar="KEY",
    help="The key that requests must send as X-API-Key. It is needed on any host but loopback, "
    "and is safer in ONEBITREC_API_KEY.",
)
@meanings_option("--feedback-type", "types")
@click.option(
    "--scale",
    type=parse_scale,
    metavar="LOW,HIGH[,STEP]",
    help="The scale of feedback of the type rating.  [default: 1,5]",
)
@like_at_option
@click.option(
    "--refit-every",
    type=click.IntRange(min=0),
    metavar="ROWS",
    help="Refit after this many new rows. 0 refits only when asked.  [default: each time the "
    "log grows by a tenth]",
)
@click.option(
    "--visit",
    default=30.0,
    type=click.FloatRange(0, 1440),
    metavar="MINUTES",
    help="A user's visit ends after this long without a list. Its lists then reach the model "
    "as impressions.  [default: 30]",
)
@click.option(
    "--keep-lists",
    default=90.0,
    type=click.FloatRange(0, 36_500),
    metavar="DAYS",
    help="Delete recorded lists after this many days.  [default: 90]",
)
@history_option
@text_model_option
def serve(
    model_file: str | None,
    db: str,
    host: str,
    port: int,
    api_key: str | None,
    types: dict[str, Any],
    scale: tuple[float, ...] | None,
    like_at: float | None,
    refit_every: int | None,
    visit: float,
    keep_lists: float,
    history: tuple[str, ...],
    text_model: str | None,
) -> None:
    """Serve lists over HTTP, with a page to try them.

    Feedback is stored in the database, and the model follows it and is refitted in the
    background. MODEL is one to start from: it is copied there, and its file stays as it is.
    Needs the serve extra.

    Examples:

    \b
        onebitrec serve
        onebitrec serve movies.obr --db postgresql://app@localhost/app
    """
    from onebitrec.cli import feedback
    from onebitrec.io.values.event_types import SHOWN, Meaning
    from onebitrec.recommender.text_model import load_text_model, resolved
    from onebitrec.server import adopting, app, logs, tables
    from onebitrec.server.database import Database
    from onebitrec.server.recorder import Periods
    from onebitrec.server.service import Service
    from onebitrec.server.store import Store

    if api_key is not None and not api_key.strip():
        raise click.UsageError("--api-key is empty.")
    if history and model_file is None:
        raise click.UsageError("--history needs the MODEL that it belongs to.")
    if text_model is not None and model_file is not None:
        raise click.UsageError("A MODEL brings its own text model. Give --text-model to fit.")
    meanings = {kind: Meaning(kind) for kind in (*tables.FEEDBACK, SHOWN)} | types
    model = None if model_file is None else obr.load(model_file)
    text_model = resolved(text_model)
    # A text model that cannot be had stops the start, before anything is stored.
    if needed := text_model if model is None else resolved(model.text_model):
        load_text_model(needed)
    with app.listener(host, port, api_key) as listener:
        store = Store(Database(db))
        store.database.set_up()
        if model_file is not None and model is not None:
            digest = adopting.fingerprint(model_file)
            if not adopting.is_adopted(store, digest, with_history=bool(history)):
                adopting.adopt(store, model, feedback.read_history(history, model), digest)
        del model
        logs.set_up_logging()
        _set_stars(store.database, scale, like_at)
        service = Service(store, Periods(visit, keep_lists), refit_every, text_model)
        if not service.serving.facts.can_refit:
            tell(
                "Warning: the model does not hold its feedback, so it is never refitted, and lists "
                "may have items that its users rated. Give that feedback as --history."
            )
        with service.running(), suppress(KeyboardInterrupt):
            address = f"[{host}]" if ":" in host else host
            tell(f"Serving {store.database.name} at http://{address}:{listener.getsockname()[1]}")
            app.run(app.application(service, meanings, api_key), listener)


def _set_stars(database: Any, scale: Any, like_at: float | None) -> None:
    import numpy as np

    from onebitrec.io.values.scales import stated_scale

    if scale is not None or like_at is not None:
        chosen = database.stars().scale if scale is None else stated_scale(scale, np.zeros(0))
        database.set_stars(chosen, None, like_at)
