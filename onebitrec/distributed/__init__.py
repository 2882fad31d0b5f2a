"""Work on a Dask cluster. To fit on one, pass `client` to
[`Recommender.fit`][onebitrec.Recommender.fit].

# What a cluster reads

- **Tables** hold ratings, thumbs, pairs or comparisons, with the column names that a DataFrame
  would have. A fit takes one kind; to mix kinds, store them as comparisons. A log of events is
  refused, so give its thumbs as the data and its other rows as `views`.
- **Folders** of Parquet files must be at the same path on every machine. The files are read in the
  order of their names, `part.9` before `part.10`, and must have the same columns. For object
  storage, for columns in the folders' names, and for Delta Lake, Iceberg or Hudi, pass a Dask
  DataFrame instead.
- **Ids** are integers or text, of one type in all files.
- **Values** are decided once, from all rows: thumbs or stars, the scale and the like level. A
  missing rating is an error.
- **Times** that are numbers must be in one unit, and dates that need `day_first` are refused. Of
  repeats, the latest counts, by time or else by the order of files and rows.
- **Views and impressions** may be Dask DataFrames or folders. Tables in memory are sent to the
  workers. The tastes in impressions are learned from a sample of a million cells.
- **The catalogue and the profiles** are ordinary tables, and stay in your process.
- **Solvers** that run there are `obsvt2`, `obsvt1` and `offsets`.
- **Dithers** that are built in all work, except with `centre="pilot"`. One seed gives the same
  draws on any cluster, but not those of one machine.

# Failures

- If a worker dies, the work waits up to 10 seconds for a replacement, and then starts again on the
  workers that are there. The fourth loss is a `ConnectionError`.
- A scheduler that is lost during a fit is a `ConnectionError` too.
- A scheduler that cannot be reached is an `InputError` after 5 seconds, and a cluster without
  workers is one after 60.
"""

# `sources` lists the pieces of a table, `pieces` turns each into rows, and `counts` sums them up.
# `splitting` deals the rows out by user. `pool` keeps the parts on their workers. `problem` makes
# them look like one `Problem` to a solver, and `events` like one `EventLog` to the ranker.

from onebitrec.distributed.lists import write_recommendations

__all__ = ["write_recommendations"]
