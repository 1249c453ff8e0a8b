"""What `arc_factored` models learn from roles without trees: their roles, and the best tree of their arcs.

    python benchmarks/latent_syntax.py DEV MODEL [MODEL ...]

A model is named after the folder around it. The p-values are by approximate randomisation, against the first.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from fitting import header, row
from watching import recording

import semsyn
from semsyn import Sentence
from semsyn.metrics import compare


def parse(model: Any, gold: list[Sentence]) -> tuple[list[Sentence], list[list[int]]]:
    """The predictions, and the heads that they do not show. One sentence a batch keeps them in order."""
    trees: list[Any] = []
    request = model.request(predicates="given")
    with recording("best_trees", trees):
        parsed = [best for sentence in gold for best, *_ in model.analyses([sentence], request, quiet=True)]
    return parsed, [tree[0, 0].tolist() for tree in trees]


def joined(gold: list[Sentence], trees: list[list[int]]) -> tuple[float, float]:
    """The percentages of gold arcs, and of predicates with their arguments, that an arc joins either way."""
    arcs, arguments = [], []
    for sentence, heads in zip(gold, trees, strict=True):
        edges = {frozenset(arc) for arc in enumerate(heads)}
        arcs += [{at, word.head} in edges for at, word in enumerate(sentence.words, 1)]
        arguments += [
            {frame.predicate, each.head} in edges
            for frame in sentence.frames or ()
            for each in frame.arguments
        ]
    return 100 * float(np.mean(arcs)), 100 * float(np.mean(arguments))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("dev")
    options.add_argument("models", nargs="+")
    arguments = options.parse_args()
    gold, first = semsyn.read(arguments.dev), None
    header("", "argument F1", "perfect predicates", "p, argument F1", "gold arcs", "arguments")
    for path in arguments.models:
        parsed, trees = parse(semsyn.load(path), gold)
        first = first or parsed
        tests = compare(gold, first, parsed)
        scores = (f"{tests[name].b:.2f}" for name in ("argument_f1", "perfect_predicates"))
        row(
            Path(path).parent.name,
            *scores,
            f"{tests['argument_f1'].randomisation_p:.2g}",
            *joined(gold, trees),
        )
    chains = [[-1, *range(len(sentence))] for sentence in gold]
    row("each word joined to the next", "", "", "", *joined(gold, chains))
    row("gold trees", "", "", "", *joined(gold, [[-1, *(word.head for word in each.words)] for each in gold]))


if __name__ == "__main__":
    main()
