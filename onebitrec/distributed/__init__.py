"""Work on a Dask cluster. To fit on one, pass `client` to `Recommender.fit`.

`sources` lists the pieces of a table, `pieces` turns each into rows, and `counts` sums them up.
`splitting` deals the rows out by user. `pool` keeps the parts on their workers. `problem` makes
them look like one `Problem` to a solver, and `events` like one `EventLog` to the ranker.
"""

from onebitrec.distributed.lists import write_recommendations

__all__ = ["write_recommendations"]
