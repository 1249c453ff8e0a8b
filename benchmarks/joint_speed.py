"""A joint model's speed from words alone, beside its bare pretrained encoder.

    python benchmarks/joint_speed.py MODEL DEV

The two take turns, and each one's time is its least.
"""

import argparse
from collections.abc import Callable
from typing import Any

import torch
from watching import least_seconds

import semsyn
from semsyn import Sentence
from semsyn.data.batching import batches_by_budget
from semsyn.models.model import BATCH_WORDS


def forms(sentence: Sentence) -> list[str]:
    return [word.form for word in sentence.words]


def bare_encoder(model: Any, gold: list[Sentence]) -> Callable[[], Any]:
    """The pretrained network alone, on ready batches of the whole file sorted by length."""
    order = sorted(range(len(gold)), key=model.positions(gold).__getitem__)
    batches = batches_by_budget(order, list(map(len, gold)), BATCH_WORDS)
    inputs = [model.encoder.prepare([forms(gold[index]) for index in batch]) for batch in batches]

    @torch.no_grad()
    def run() -> None:
        for batch in inputs:
            model.encoder.network(batch["pieces"], batch["attended"])

    return run


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("model")
    options.add_argument("dev")
    options.add_argument("--rounds", type=int, default=3)
    arguments = options.parse_args()
    model, gold = semsyn.load(arguments.model), semsyn.read(arguments.dev)
    words = list(map(forms, gold))
    model.predict(words[:20])  # loads the kernels
    peer = "the bare encoder"
    jobs = {
        "semsyn": lambda: model.predict(words),
        peer: bare_encoder(model, gold),
    }
    seconds = least_seconds(jobs, arguments.rounds)
    for name, time in seconds.items():
        print(f"{name}: {sum(map(len, gold)) / time:,.0f} words a second")
    print(f"semsyn takes {seconds['semsyn'] / seconds[peer]:.2f} times as long")


if __name__ == "__main__":
    main()
