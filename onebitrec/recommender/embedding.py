"""One more column of the catalogue: its text columns, embedded by the `text_model`."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.notices import notice
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.column import Column
from onebitrec.data.catalogue.encoders import Components, Embedding
from onebitrec.data.catalogue.values import CellFormat, CodedValues, objects
from onebitrec.errors import InputError
from onebitrec.io.columns.names import named_for
from onebitrec.recommender.text_model import load_text_model

# Far more than a model reads, which spares tokenizing all of a long text.
_MOST_CHARACTERS = 4000
# HTML tags, and the year after a title, which would make all items of one year alike.
_LEFT_OUT = re.compile(r"</?[a-zA-Z][^<>]*>|\(\d{4}\)$")


def embedded(
    catalogue: Catalogue | None, model: str | None, earlier: Catalogue | None, progress: bool
) -> Catalogue | None:
    """For a fit. The texts that `earlier` has from the same model keep their vectors."""
    if model is None:
        return catalogue
    kinds = {} if catalogue is None else catalogue.kinds
    names = [name for name, kind in kinds.items() if kind == "text"]
    # The title goes first, since the end of a long text is cut off.
    sources = tuple(dict.fromkeys([*named_for("title", names), *names]))
    if catalogue is None or not any(
        texts := _texts(catalogue, sources, np.arange(len(catalogue.ids)))
    ):
        notice("text_model (--text-model) is unused, as items= (--items) has no text.")
        return catalogue
    cells = _vectors(texts, model, _known(earlier, model), progress)
    form = CellFormat("vector", width=cells.values.shape[1])
    column = Column.of(form, Embedding(Components.learn(cells), model), sources, cells)
    name = catalogue.embedding or "text_model"
    while name in catalogue.columns and name != catalogue.embedding:
        name += "_"
    columns = catalogue.columns | {name: column}
    return replace(catalogue, kinds=kinds | {name: "vector"}, columns=columns)


def with_changed_texts(
    catalogue: Catalogue, earlier: Catalogue, rows: Array, progress: bool
) -> Catalogue:
    """For an update of `rows`. Unless one has a new text, the model is not needed."""
    if (name := catalogue.embedding) is None or (model := catalogue.text_model) is None:
        return catalogue
    column = catalogue.columns[name]
    texts = _texts(catalogue, column.sources, rows)
    if not (is_new := texts != _texts(earlier, column.sources, rows)).any():
        return catalogue
    cells = _vectors(texts[is_new], model, {}, progress, column.format.width)
    columns = catalogue.columns | {name: column.with_cells(rows[is_new], cells)}
    return replace(catalogue, columns=columns)


def _texts(catalogue: Catalogue, sources: tuple[str, ...], rows: Array) -> Array:
    """For each row, its cells in these columns as one text, which may be empty."""
    columns = []
    for name in sources:
        cells = catalogue.columns[name].take(rows)
        columns.append(objects([*map(_plain, cells.values), ""])[cells.codes])
    return objects([". ".join(filter(None, parts)) for parts in zip(*columns, strict=True)])


def _plain(text: str) -> str:
    """
    >>> _plain("<p>Salt &amp; <b>pepper</b></p> (1995)")
    'Salt & pepper'
    """
    return " ".join(html.unescape(_LEFT_OUT.sub(" ", text))[:_MOST_CHARACTERS].split())


def _known(catalogue: Catalogue | None, model: str) -> dict[str, Array]:
    if catalogue is None or (name := catalogue.embedding) is None or catalogue.text_model != model:
        return {}
    column, rows = catalogue.columns[name], np.arange(len(catalogue.ids))
    cells, texts = column.take(rows), _texts(catalogue, column.sources, rows)
    return {text: cells.values[at] for text, at in zip(texts, cells.codes, strict=True) if at >= 0}


def _vectors(
    texts: Array, model: str, known: dict[str, Array], progress: bool, width: int = 0
) -> CodedValues:
    """An empty text is a blank. `width` is that of the column's other vectors, if it has any."""
    codes, distinct = pd.factorize(objects([text or None for text in texts]))
    width = width or len(next(iter(known.values()), ()))
    if new := [text for text in distinct if text not in known]:
        encoder = load_text_model(model)
        if width not in (0, encoder.width):
            raise InputError(
                f"The text model {model!r} has changed since the fit: it gives {encoder.width} "
                f"numbers for a text, not {width}. Fit a new Recommender."
            )
        known = known | dict(zip(new, encoder.vectors(new, progress), strict=True))
        width = encoder.width
    values = np.array([known[text] for text in distinct], np.float16)
    return CodedValues(codes.astype(np.int32), values.reshape(len(distinct), width))
