"""Views on the workers, and their usual weight."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.data.views import usual_weight
from onebitrec.distributed.census import Census, census_of
from onebitrec.distributed.pieces import Piece, pieces_of
from onebitrec.distributed.sources import delayed, is_dask_frame, is_path, source_of
from onebitrec.distributed.team import Remote
from onebitrec.io.conversion import Encoding, to_interactions

# The usual weight is found from about this many, evenly spaced in their order of size.
_MOST_WEIGHTS = 1_000_000


class SpreadViews(NamedTuple):
    pieces: list[Any]
    census: Census

    def unit(self, standing: Remote) -> float:
        """The usual weight among the views that stand."""
        return usual_weight(np.concatenate(standing.fetch(_weights, _stride(self.census))))


def spread_views(client: Any, views: Any) -> SpreadViews | None:
    """For a fit. None if there are no rows."""
    # Blank weights stay blank, until those of all pieces are known.
    pieces = pieces_of_views(client, views, Encoding(schema=RatingSchema(), view_unit=np.nan))
    if (census := census_of(client, pieces, "The views")) is None:
        return None
    samples = [delayed(_weights_in, pure=False)(piece, _stride(census)) for piece in pieces]
    usual = usual_weight(np.concatenate(client.gather(client.compute(samples))))
    filled = [delayed(_filled, pure=False)(piece, usual) for piece in pieces]
    return SpreadViews(client.compute(filled), census)


def pieces_of_views(client: Any, views: Any, encoding: Encoding) -> list[Any]:
    """Futures. Views that are in memory are read here, as on one machine, and sent."""
    if is_dask_frame(views) or is_path(views):
        return client.compute(pieces_of(source_of(views, lambda names: True), encoding))
    if (viewed := to_interactions(encoding, views=views).views) is None:
        return []
    piece = Piece("The views", replace(viewed, part=None), None, (np.inf, 0), {})
    return client.scatter([piece], hash=False)


def _stride(census: Census) -> int:
    return int(census.users.sum()) // _MOST_WEIGHTS + 1


def _weights(views: Rows, stride: int) -> Array:
    return np.sort(views.threshold)[stride // 2 :: stride].copy()


def _weights_in(piece: Piece | None, stride: int) -> Array:
    return np.zeros(0) if piece is None else _weights(piece.feedback.rows, stride)


def _filled(piece: Piece | None, weight: float) -> Piece | None:
    if piece is None:
        return None
    rows = piece.feedback.rows
    rows = replace(rows, threshold=np.nan_to_num(rows.threshold, nan=weight))
    return piece._replace(feedback=replace(piece.feedback, rows=rows))
