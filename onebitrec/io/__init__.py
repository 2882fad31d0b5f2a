"""How files and databases are read.

Every reader and every command goes by these rules, and a DataFrame given to `fit` gets the same
checks. `onebitrec inspect FILE` shows how a file would be read.

# What needs no option

- **Formats.** The content decides the format, not the suffix. Of a workbook (`.xlsx` or `.xls`),
  the first visible sheet with a table is read. JSON may be JSON Lines, an array, one of pandas'
  layouts, or records under a key, also page by page or in a list for each user. Nested fields, in
  Parquet too, become columns named like `author.steamid`.
- **Parts.** Files in a folder or an archive whose names differ only in counters, such as
  `part-00000.csv`, are one table. Folders such as `year=2024` become columns.
- **Encodings.** UTF-8 and UTF-16 are read, and with a notice so are Windows-1252, Latin-1, Windows
  Cyrillic, Shift-JIS and GB18030. These are told apart by the first cells that are not ASCII, so a
  lone character may be too little. UTF-8 with stray bytes is refused at their line.
- **Separators.** Cells may be separated by a comma, a semicolon, a tab, `::`, `|` or runs of white
  space. A first line `sep=;` and decimal commas are understood.
- **Clutter.** Titles and comments above the table, blank rows, trailing separators, spaces around
  cells, a saved pandas index and a header that comes again are skipped.
- **Header.** The first row is one if it has usual names, or is unlike the rows below it. Without
  one, the columns are user, item, rating and timestamp.
- **Thumbs.** They may be up/down, like/dislike, yes/no, true/false, +/-, 👍/👎, 1/0 or 1/-1, in any
  case, or a verdict and its negation, such as Recommended and Not Recommended.
- **Stars.** They may be numbers, or be written like `4 stars`, `7/10`, `4.0 out of 5 stars` or
  `★★★½`.
- **Empty ratings.** A row whose rating is empty, `NA`, `NaN` or `null` is dropped and counted. In a
  DataFrame, a missing rating is an error.
- **Times.** They may be Unix times from seconds to nanoseconds, ISO dates, day-first or month-first
  dates, dates with the month's name, `20240920120000`, or what JavaScript, Java, Go, .NET, Oracle,
  SQL Server, Db2 and web logs print. A spreadsheet's day numbers are read from 1982 to 2064; in a
  DataFrame, only under a name with `date`. A row with an empty time comes just after the latest
  time above it.
- **Time zones.** `+02`, `GMT+2` (east of Greenwich), `CEST` and `Europe/Paris` are understood, and
  a time without a zone is in UTC. `CST`, `IST` and `AST` are taken for US Central, India and
  Atlantic, with a notice.

A table from `read_ratings` keeps a scale that you stated for as long as its ratings lie on it. A
scale that was only detected is detected again by `fit`, so you can rescale the column first.

# Ids

Ids are exact: `007` and `7` stay apart, and `NA` is an id. A column of ids becomes integers only if
each is written plainly, or each is a whole float with all its digits, such as `7.0` or `1e+05`. A
spreadsheet's `="0141"` is `0141`. In a DataFrame, Parquet or a database, ids keep their type,
except that UUIDs and bytes become text. An object or a list is never an id.

A notice points out ids that a spreadsheet has rounded, such as `9.78031E+12`, and a column that
holds both 42 and `"42"`. A lone surrogate, such as half an emoji, is kept as its escape `\\ud83d`
in an id, a title or a label, and either spelling finds that id.

# How columns are chosen

Names such as `userId`, `Item ID` or `vote` propose a column for each role, and so do parts of
names, as in `my_score`. Up to 8,000 rows then check each proposal; checks that compare rows need at
least 12. A column that you name in `columns`, or that a fitted model remembers, is not checked.

- **Another column is taken** where it plainly fits better. The user's own rating wins over an
  item's average, over counts and over a mostly empty column. Words for like and dislike win over a
  `value` or `label` that disagrees with them.
- **Dates under an unusual name**, such as `played_at`, are the time, unless they belong to the item
  or the user, as `release_date` does.
- **A column is left out** if it is a time made of words or of ratings, or a title that varies
  within an item.
- **An error asks you to choose** if the item column makes most rows repeats, differs in every row
  or lumps together another column's values, and a better one exists. So it does for a rating in
  every row of a log of events.
- **A warning** is given for a rating, weight or rank that never varies within an item; for ratings
  with a long tail, which may be views; and for a file without a header whose items seem to come
  first.
- **Thumbs in one column and stars in another** are mixed by the commands `fit` and `update`.
  `read_ratings` reads one column, and warns of the other.

# One person's export

An export from IMDb, Goodreads or Letterboxd has no user column, so name the person with `user`. The
item is the site's own id or link, and ids are not translated between sites. On the command line,
the item is the column that shares most values with the other files or the model, which may be the
title. In a fit with other ratings, the person's stars take their scale if they lie on it and pass
its middle.

# Wide files and matrices

- **A wide file** needs `wide=True`. Its users are in a column named for them, or in a first column
  of ids; rows and columns without ids count from 0. If no cell is empty, a 0, -1 or 99 needs
  `unrated`. Polis's `participants-votes.csv` loses its tallies.
- **A survey** that has other questions too needs its items named, as in `columns=["Soup", "Stew"]`.
- **A pivot table** goes into `fit(pivot, wide=True)`, with the users as its index.
- **An array** is users by items, with NaN or the value of `unrated` in the missing cells. In a
  sparse matrix, 0 is missing. An empty column is no item. An empty row is a user without feedback,
  unless most rows are empty or a reading option is given. `binarize` keeps them all, so that a
  completed matrix has its shape.
- **A Matrix Market file** is users by items, counted from 1, and holds ratings or the weights of
  views. In a dense one, NaN is missing, or 0 if there is no NaN.

# Databases

With the `sql` extra, a SQLAlchemy URL can stand for any path, and `URL#TABLE` names a table.
PostgreSQL's URLs are as psql takes them. Other databases than it and SQLite need their own driver,
as in `mysql+pymysql://`. The service's own database, without a table, is the log of its feedback.

Access is read-only, which SQLite and PostgreSQL enforce, and messages hide the password. Columns
keep their types. Rows come in the order of the primary key, if that is one column.

# What is refused

An `InputError` gives the file, the line and the cause for any of these:

- An empty or cut-off file, or a web page that was saved in place of a download. A text file that is
  cut exactly at the end of a row looks whole, and is read.
- A row with spare cells or an unclosed quote, a missing id, or a time that is not one.
- An infinite rating, a word among numbers, or a rare rating far outside the others.
- A Matrix Market or PrefLib file that holds less than it declares.
- Parts with different columns, or fewer parts than their names say.

Files are read whole into memory, and archives are unpacked there, within these limits:

| What | At most |
|---|---|
| A line | 4 MiB |
| An unpacked archive | 200 times its packed size, but from 128 MiB to 4 GiB |
| Columns | 100,000 |
| Cells of a table that is almost empty | 20 million |
| Pairs from rankings | 200 million |
| Items in PrefLib orders, each repeated by its count | 50 million |
"""

from onebitrec.data.schema import RatingSchema as RatingSchema
from onebitrec.data.schema import Scale
from onebitrec.io.files.loading import read_cells as read_cells
from onebitrec.io.files.loading import read_table as read_table
from onebitrec.io.files.movielens import fetch_movielens
from onebitrec.io.readers.catalogue import read_items, read_users
from onebitrec.io.readers.events import read_events
from onebitrec.io.readers.pairs import clean_pairs as clean_pairs
from onebitrec.io.readers.pairs import read_pairs
from onebitrec.io.readers.ratings import clean_ratings as clean_ratings
from onebitrec.io.readers.ratings import read_ratings
from onebitrec.io.readers.shown import read_shown
from onebitrec.io.readers.titles import read_titles
from onebitrec.io.readers.views import read_views

__all__ = [
    "Scale",
    "fetch_movielens",
    "read_events",
    "read_items",
    "read_pairs",
    "read_ratings",
    "read_shown",
    "read_titles",
    "read_users",
    "read_views",
]
