"""The command line and the tables that the comparisons share."""

import argparse
from collections.abc import Collection, Mapping

from peers import PEERS

Figures = dict[str, float]


def command_line(
    description: str | None, subjects: Collection[str], peers: str
) -> argparse.ArgumentParser:
    def some_of(known: Collection[str], text: str) -> list[str]:
        for name in text.split(","):
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return text.split(",")

    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", type=lambda text: some_of(subjects, text),
                        default=list(subjects), metavar=",".join(subjects))
    parser.add_argument("--peers", type=lambda text: some_of(PEERS, text),
                        default=peers.split(","), metavar=",".join(PEERS))
    return parser


def print_table(title: str, rows: Mapping[str, Figures]) -> None:
    """Markdown, with a row for each proxy."""
    columns = list(next(iter(rows.values())))
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    for name, figures in rows.items():
        cells = (f"{round(figures[column], 3):g}" for column in columns)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
