#!/usr/bin/env python3
"""Draws the speed-up over the fastest peer as SVG, from the output of `race`: benches/chart.py < races.txt"""
import math
import re
import sys

LEFT, DECADE, ROW, TOP = 130, 170, 20, 44


def speedups(lines: list[str]) -> list[tuple[str, str, float]]:
    """Each workload, with its fastest peer and the speed-up over it."""
    rows = []
    for line in lines:
        times = {who.strip(): float(time) for who, time in re.findall(r"([a-z ]+) (\d+\.\d+)", line[16:])}
        times.pop("c", None)  # A program in C is a floor to aim at, not a normaliser.
        if "cac" in times and len(times) > 1:
            own = times.pop("cac")
            peer = min(times, key=times.__getitem__)
            rows.append((line.split()[0], peer, times[peer] / own))
    return sorted(rows, key=lambda row: -row[2])


def position(ratio: float) -> float:
    return LEFT + 40 + DECADE * math.log10(ratio)


def chart(rows: list[tuple[str, str, float]]) -> str:
    bottom = TOP + ROW * len(rows)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="800" height="{bottom + 10}" font-family="sans-serif" '
             'font-size="12"><rect width="100%" height="100%" fill="white"/>',
             '<text x="10" y="16" font-weight="bold">Speed-up of cac over the fastest peer (log scale)</text>']
    for ratio in (1, 10, 100, 1000):
        x = position(ratio)
        parts.append(f'<path d="M{x:.0f} {TOP - 4}V{bottom}" stroke="#bbb"/>'
                     f'<text x="{x:.0f}" y="{TOP - 8}" text-anchor="middle">{ratio}×</text>')
    for index, (name, peer, ratio) in enumerate(rows):
        y, (start, end) = TOP + ROW * index, sorted((position(1), position(ratio)))
        parts.append(f'<text x="{LEFT}" y="{y + 13}" text-anchor="end">{name}</text>'
                     f'<rect x="{start:.0f}" y="{y + 2}" width="{end - start:.0f}" height="14" fill="#3a6ea5"/>'
                     f'<text x="{end + 5:.0f}" y="{y + 13}">{ratio:.1f}× {peer}</text>')
    return "\n".join([*parts, "</svg>"])


if __name__ == "__main__":
    print(chart(speedups(sys.stdin.readlines())))
