"""The command line.

The modules that are imported here declare the commands and import only click, so that --help is
quick. A command imports the others, which need pandas, when it runs.
"""

import click

from onebitrec import __version__
from onebitrec.cli import boards, changing, experiments, fitting, querying, serving
from onebitrec.cli.program import Program

__all__ = ["main"]


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="onebitrec")
def main() -> None:
    """Recommendations from thumbs, stars and pairwise choices.

    Results go to stdout: a table on a terminal, CSV in a pipe. Notices go to stderr.

    \b
    Examples:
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
