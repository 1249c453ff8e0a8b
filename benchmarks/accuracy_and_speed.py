"""Parsers' accuracy from words alone against their speed, with `fast=True` and without.

    python benchmarks/accuracy_and_speed.py DEV NAME=MODEL... [--peers FOLDER] [--plot FILE.svg]

FOLDER is from `parser_peers.py`. All take turns, and each one's time by the clock is its least. Its first
turn also meets each word for the first time, so `--rounds 1` gives the speed with empty caches.
"""

import argparse
import subprocess
import sys
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from fitting import header, row
from matplotlib import pyplot
from watching import least_seconds

import semsyn


def seconds_to_first_sentence(*arguments: str) -> float:
    command, started = [sys.executable, "-m", "semsyn", "predict", *arguments, "-"], perf_counter()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"She opened the door.")
        process.stdin.close()
        if not process.stdout.readline():
            raise RuntimeError("semsyn predict wrote nothing")
        seconds = perf_counter() - started
        process.stdout.read()
    return seconds


def plot(points: dict[str, tuple[float, float]], peers: set[str], path: Path) -> None:
    pyplot.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "semsyn"}
    figure, axes = pyplot.subplots(figsize=(7, 4), layout="constrained")
    for name, point in points.items():
        fast = name.endswith("--fast")
        axes.scatter(*point, c="grey" if name in peers else "tab:blue", marker="^" if fast else "o")
        axes.annotate(name, point, xytext=(0, -14 if fast else 7), textcoords="offset points", ha="center")
    axes.set(xscale="log", xlabel="words a second", ylabel="LAS")
    axes.margins(0.12)
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("dev")
    options.add_argument("models", nargs="+")
    options.add_argument("--peers", type=Path)
    options.add_argument("--plot", type=Path)
    options.add_argument("--rounds", type=int, default=2)
    asked = options.parse_args()
    gold = semsyn.read(asked.dev)
    texts = [[word.form for word in sentence.words] for sentence in gold]
    parsers: dict[str, Any] = {}
    starts = {}
    for name, folder in (each.split("=", 1) for each in asked.models):
        for flags in ([], ["--fast"]):
            label = " ".join([name, *flags])
            starts[label] = min(seconds_to_first_sentence(folder, *flags) for _ in range(asked.rounds))
            parsers[label] = semsyn.load(folder, fast=bool(flags)).predict, list
    peers = {}
    if asked.peers:
        from parser_peers import spacy_parser, udpipe_parser

        peers = {"spaCy small": spacy_parser(asked.peers), "UDPipe 1": udpipe_parser(asked.peers)}
    parsers |= peers
    outputs = {}

    def run(name: str, some: list[list[str]]) -> None:
        outputs[name] = parsers[name][0](some)

    for name in parsers:
        run(name, texts[:20])  # loads the kernels
    seconds = least_seconds({name: partial(run, name, texts) for name in parsers}, asked.rounds)
    header("", "words a second", "LAS", "argument F1", "seconds to the first sentence")
    points = {}
    for name, (_, read) in parsers.items():
        scores = semsyn.evaluate(gold, read(outputs[name]))
        points[name] = speed, las = round(sum(map(len, texts)) / seconds[name]), scores["las"]
        ours = ("", "") if name in peers else (f"{scores['argument_f1']:.2f}", f"{starts[name]:.1f}")
        row(name, f"{speed:,}", f"{las:.2f}", *ours)
    if asked.plot:
        plot(points, set(peers), asked.plot)


if __name__ == "__main__":
    main()
