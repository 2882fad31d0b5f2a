"""Work on a Dask cluster. To fit on one, pass `client` to `Recommender.fit`.

`sources` lists the pieces of a table, and `pieces` turns each into rows and counts them all.
`splitting` deals the rows out by user. `team` keeps the parts on their workers, and `problem`
makes them look like one `Problem` to a solver.
"""

from onebitrec.distributed.lists import write_recommendations

__all__ = ["write_recommendations"]
