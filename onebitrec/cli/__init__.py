"""The rules that all commands share.

# Input

In place of a file's name, `-` reads stdin and a URL reads a database. `URL#TABLE` names a table for
any flag that takes a file. A file's header says whether it holds ratings, pairs, comparisons or
events, and [its values are read][onebitrec.io] as in Python.

- With several files, a reading flag applies to all. A name in `--columns` goes to the files that
  have it, and `--user` to those without users. A flag that has nothing to act on gets a warning.
- The columns of `--views`, `--shown`, `--items`, `--users` and `--titles` take a prefix, as in
  `--columns views.item=track`. `--day-first`, `--month-first` and `--user` reach the views too. If
  `--views` is the only file, it takes `--columns`, `--separator` and `--encoding` itself.
- A name with a comma goes in double quotes: `--columns '"item=Name, full"'`.
- An ITEM is an id, a title, or a part of only one title, tried in that order. Case does not matter
  in titles, and a notice says which item a title found.

`-n`, `--seed`, `--questions` and `max_rank` have no upper limit. `rank` goes up to 10,000,
`--sequences` and `draws` to 1,000,000, `max_iterations` to 2⁶³ − 1, and other counts to 2³¹ − 1.

# Output

Results go to stdout, as a table on a terminal and as UTF-8 CSV in a pipe. Notices, warnings,
questions and progress bars go to stderr. The exit status is 0 on success or when the reader closes
the pipe, 2 for a wrong use of flags, and 1 for other errors.

In CSV, a title that starts like a spreadsheet formula gets an apostrophe before it, and control
characters become `�`. So do ids such as `=A1`, except where a table of `user` and `item` goes into
a pipe. `predict`, `--allow-file` and `--exclude-file` take the apostrophe off again, and
`--exact-ids` or `--safe-ids` overrides the rule. Parquet is always exact.

`recommend -o URL --output-table NAME` replaces a database table's rows in one transaction, and
refuses a table that holds anything but lists.

# What a command replaces

Before any work, a command refuses an output that it cannot write, a suffix whose format it cannot
write, and a name that is one of its inputs. It replaces only an empty file, or one of the kind that
it writes: a model, even a damaged one; a table in CSV, TSV or Parquet; a web page; or an image. To
replace anything else, remove it first.

# Several writers

A file is written as a hidden copy, which then takes its place, so readers never wait and always get
a whole file. Writers of one file wait for each other, and `update`, `forget` and `ask --save` hold
their turn from load to save. A program that loads a model and saves it later still overwrites what
others wrote in between.

The lock is the file `.NAME.onebitrec-lock`, which exists only during the change. A killed process
blocks nobody, and the next save removes any hidden files that it left. On a file system that
refuses locks, writers do not wait, the later write wins, and hidden files may stay.
"""

# The modules that are imported here declare the commands and import only click, so that --help is
# quick. A command imports the others, which need pandas, when it runs.

import click

from onebitrec import __version__
from onebitrec.cli import boards, changing, experiments, fitting, querying, serving
from onebitrec.cli.program import Program

__all__ = ["main"]


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="onebitrec")
def main() -> None:
    """Recommendations from thumbs, stars and pairwise choices.

    Results go to stdout, as a table on a terminal and as CSV in a pipe. Notices go to stderr.
    Add --help to a command to see its flags.

    Examples:

    \b
        onebitrec demo
        onebitrec fit ratings.csv --titles movies.csv -o movies.obr
        onebitrec recommend movies.obr --user 42
    """


main.add_command(experiments.demo)
main.add_command(fitting.inspect)
main.add_command(fitting.convert)
main.add_command(fitting.fit)
main.add_command(querying.recommend)
main.add_command(querying.top)
main.add_command(querying.predict)
main.add_command(querying.similar)
main.add_command(querying.explain)
main.add_command(boards.leaderboard)
main.add_command(changing.ask)
main.add_command(changing.update)
main.add_command(changing.forget)
main.add_command(serving.serve)
main.add_command(experiments.evaluate)
main.add_command(experiments.simulate)
main.add_command(experiments.reproduce)
