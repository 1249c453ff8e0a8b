"""The decoders of an `arc_factored` model, and further joint models beside them, with predicates given.

    python benchmarks/joint_decoders.py DEV MODEL [OTHER ...]

A further model uses its default decoder, and is named after the folder around it. The p-values are by
approximate randomisation, against the first model's `pipeline`. The rows take turns, and each one's time is
its least.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from fitting import header, row
from watching import least_seconds, recording

import semsyn
from semsyn.metrics import compare

DECODERS = ("pipeline", "assignment", "forest", "dual")
SCORES = ("las", "argument_f1", "perfect_predicates")


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("dev")
    options.add_argument("model")
    options.add_argument("others", nargs="*")
    options.add_argument("--rounds", type=int, default=2)
    arguments = options.parse_args()
    gold, model = semsyn.read(arguments.dev), semsyn.load(arguments.model)
    systems = {name: partial(model.predict, decoder=name) for name in DECODERS}
    systems |= {Path(path).parent.name: semsyn.load(path).predict for path in arguments.others}
    for predict in systems.values():
        predict(gold[:20], predicates="given")  # loads the kernels

    parsed, solutions = {}, []

    def parse(name: str) -> None:
        with recording("solve", solutions if name == "dual" else []):
            parsed[name] = systems[name](gold, predicates="given")

    seconds = least_seconds({name: partial(parse, name) for name in systems}, arguments.rounds)
    header("", "LAS", "argument F1", "perfect predicates", "seconds", "p, LAS", "p, argument F1")
    for name, sentences in parsed.items():
        tests = compare(gold, parsed["pipeline"], sentences)
        chances = (f"{tests[score].randomisation_p:.2g}" for score in SCORES[:2])
        row(f"`{name}`", *(f"{tests[score].b:.2f}" for score in SCORES), seconds[name], *chances)

    optimal = np.concatenate([solution.optimal for solution in solutions]).mean()
    print(f"\ndual: proved optimal on {optimal:.2%} of the sentences in batches with a predicate")
    tests = compare(gold, parsed["assignment"], parsed["dual"])
    gains = (f"{name} {tests[name].difference:+.2f} (p {tests[name].randomisation_p:.2g})" for name in SCORES)
    print(f"dual against assignment: {', '.join(gains)}")


if __name__ == "__main__":
    main()
