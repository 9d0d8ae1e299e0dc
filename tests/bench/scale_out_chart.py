#!/usr/bin/python3
"""Draws each proxy's cache hit rate, second by second, while four backends become eight."""

import argparse
import asyncio
from collections.abc import Iterator, Mapping
from pathlib import Path
from random import Random

from peers import PEERS
from report import print_table
from stickiness import ScaleOut, watch_scale_out

LINES = {  # Limpet comes last, to be drawn on top.
    "caddy": ("Caddy", "#8a63c9"),
    "nginx-tuned": ("nginx", "#d1495b"),
    "haproxy-tuned": ("HAProxy, slow start", "#d98a00"),
    "limpet": ("Limpet, warm-up with mirror", "#00897b"),
}
WIDTH, HEIGHT = 760, 360
LEFT, RIGHT, TOP, BOTTOM = 56, 740, 52, 312
LOWEST_PERCENT = 60


def x_of(second: float) -> float:
    return round(LEFT + (RIGHT - LEFT) * second / ScaleOut.SECONDS, 1)


def y_of(percent: float) -> float:
    part = (max(percent, LOWEST_PERCENT) - LOWEST_PERCENT) / (100 - LOWEST_PERCENT)
    return round(BOTTOM - (BOTTOM - TOP) * part, 1)


def label(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x}" y="{y}" {more}>{text}</text>'


def axes() -> Iterator[str]:
    yield label(LEFT, 26, "Cache hit rate while four backends become eight",
                'font-size="16" font-weight="600" fill="#1f2933"')
    for percent in range(LOWEST_PERCENT, 101, 10):
        yield f'<path d="M{LEFT} {y_of(percent)}H{RIGHT}" stroke="#e4e7eb"/>'
        yield label(LEFT - 8, y_of(percent) + 4, f"{percent}%", 'text-anchor="end"')
    for second in range(0, ScaleOut.SECONDS + 1, 2):
        yield label(x_of(second), BOTTOM + 20, f"{second} s", 'text-anchor="middle"')
    edit = x_of(ScaleOut.EDIT_AT)
    yield f'<path d="M{edit} {TOP}V{BOTTOM}" stroke="#7b8794" stroke-dasharray="4 4"/>'
    yield label(edit + 6, BOTTOM - 8, "backends added")


def curves(runs: Mapping[str, ScaleOut]) -> Iterator[str]:
    for row, (peer, run) in enumerate(runs.items()):
        name, colour = LINES[peer]
        pen = f'fill="none" stroke="{colour}" stroke-width="2.5" stroke-linejoin="round"'
        points = (f"{x_of(at + 0.5)},{y_of(hits)}" for at, hits in enumerate(run.hit_percent))
        yield f'<polyline points="{" ".join(points)}" {pen}/>'
        y = BOTTOM - 24 - 22 * row
        yield f'<path d="M400 {y - 4}h24" {pen}/>'
        yield label(432, y, f"{name}: at worst {min(run.hit_percent):.1f}%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("svg", type=Path)
    path = parser.parse_args().svg
    runs = {peer: asyncio.run(watch_scale_out(PEERS[peer], Random(1))) for peer in LINES}
    path.write_text("\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}"'
        ' font-family="sans-serif" font-size="13" fill="#52606d">',
        f'<rect width="{WIDTH}" height="{HEIGHT}" rx="8" fill="#fff"/>',
        *axes(),
        *curves(runs),
        "</svg>\n",
    ]))
    print_table("scale_out", {peer: run.figures for peer, run in runs.items()})


if __name__ == "__main__":
    main()
