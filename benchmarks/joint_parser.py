"""An `arc_factored` model on annotated sentences: its decoders, rolesets, calibration, paths and speed.

python benchmarks/joint_parser.py MODEL DEV

The p-values are by approximate randomisation, against `pipeline`.
"""

import argparse
from collections.abc import Callable
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
import torch

import semsyn
from semsyn import Sentence
from semsyn.data.batching import batches_by_budget
from semsyn.metrics import compare
from semsyn.models.joint import arc_factored
from semsyn.models.joint.calibration import outcomes
from semsyn.models.joint.paths import arc_table
from semsyn.models.joint.syntax import given_heads
from semsyn.models.model import BATCH_WORDS

BINS = 15


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = perf_counter()
    return work(), perf_counter() - start


def recording(name: str, results: list[Any]) -> Any:
    """Keeps what a function of the model's module returns."""
    function = getattr(arc_factored, name)
    return patch.object(
        arc_factored, name, lambda *arguments: results.append(function(*arguments)) or results[-1]
    )


def calibration_error(outcomes: list[tuple[float, bool]]) -> float:
    """The mean gap between confidence and accuracy over equal-width bins, in percent."""
    confidence, right = np.array(outcomes).T
    gaps = np.bincount((confidence * BINS).astype(int).clip(max=BINS - 1), confidence - right)
    return 100 * np.abs(gaps).sum() / len(outcomes)


def path_coverage(model: Any, gold: list[Sentence]) -> tuple[float, float]:
    """Candidate paths per predicate, and the percentage of gold arguments whose gold path is among them."""
    paths_listed = predicates = found = arguments = 0
    with_frames = sorted((sentence for sentence in gold if sentence.frames), key=len)
    for batch in batches_by_budget(range(len(with_frames)), list(map(len, with_frames)), BATCH_WORDS):
        sentences, arcs, tries = [with_frames[index] for index in batch], [], []
        with recording("candidate_arcs", arcs), recording("enumerate_paths", tries), torch.no_grad():
            model.annotate(sentences, model.request(predicates="given", decoder="forest"))
        side, (trie,) = 1 + max(map(len, sentences)), tries
        heads = given_heads(sentences).numpy().ravel()
        in_gold = np.append(heads[arcs[0].dependent] == arcs[0].head % side, True)[arc_table(trie)].all(1)
        reached = set(zip(trie.owner[in_gold].tolist(), (trie.end[in_gold] % side).tolist(), strict=True))
        frames = [
            frame for sentence in sentences for frame in sorted(sentence.frames, key=lambda f: f.predicate)
        ]
        wanted = [(number, each.head) for number, frame in enumerate(frames) for each in frame.arguments]
        paths_listed, predicates = paths_listed + len(trie.end), predicates + len(frames)
        found, arguments = found + sum(pair in reached for pair in wanted), arguments + len(wanted)
    return paths_listed / predicates, 100 * found / arguments


def spacy_seconds(gold: list[Sentence]) -> float:
    """spaCy's small tagger and parser on the same words, after enough updates to act as a parser."""
    import spacy
    from spacy.cli.init_config import init_config
    from spacy.tokens import Doc
    from spacy.training import Example

    config = init_config(pipeline=["tagger", "parser"], optimize="efficiency")
    nlp = spacy.util.load_model_from_config(config, auto_fill=True)

    def document(sentence: Sentence, **layers: Any) -> Doc:
        return Doc(nlp.vocab, [word.form for word in sentence.words], **layers)

    examples = [
        Example(
            document(sentence),
            document(
                sentence,
                tags=[word.xpos or word.upos for word in sentence.words],
                heads=[(word.head or at) - 1 for at, word in enumerate(sentence.words, 1)],
                deps=[word.deprel if word.head else "ROOT" for word in sentence.words],
            ),
        )
        for sentence in gold
    ]
    optimizer = nlp.initialize(lambda: examples)
    for batch in spacy.util.minibatch(examples[:640], 32):
        nlp.update(batch, sgd=optimizer)
    return timed(lambda: list(nlp.pipe(map(document, gold), batch_size=256)))[1]


def roleset_accuracies(model: Any, gold: list[Sentence], parsed: list[Sentence]) -> list[float]:
    """The model's, and that of the commonest training roleset of the predicted and of the gold lemma."""

    def commonest(lemma: str) -> str:
        counts = model.inventory.rolesets_of.get(lemma.lower(), {f"{lemma.lower()}.01": 1})
        return max(counts, key=counts.get)

    rows = []
    for truth, sentence in zip(gold, parsed, strict=True):
        for frame, true_frame in zip(sentence.frames or (), truth.frames or (), strict=True):
            words = (each.words[frame.predicate - 1] for each in (sentence, truth))
            guesses = [frame.sense, *(commonest(word.lemma or word.form) for word in words)]
            rows.append([guess == true_frame.sense for guess in guesses])
    return (100 * np.mean(rows, 0)).tolist()


@torch.no_grad()
def bare_encoder_seconds(model: Any, gold: list[Sentence]) -> float:
    """The pretrained network alone, on ready batches of the whole file sorted by length."""
    order = sorted(range(len(gold)), key=model.positions(gold).__getitem__)
    batches = batches_by_budget(order, list(map(len, gold)), BATCH_WORDS)
    inputs = [
        model.encoder.prepare([[word.form for word in gold[i].words] for i in batch]) for batch in batches
    ]
    return sum(timed(lambda x=x: model.encoder.network(x["pieces"], x["attended"]))[1] for x in inputs)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("model")
    options.add_argument("dev")
    arguments = options.parse_args()
    model, gold = semsyn.load(arguments.model), semsyn.read(arguments.dev)
    model.predict(gold[:20], decoder="dual")  # loads the kernels

    parsed, seconds, solutions = {}, {}, []
    print("| decoder | LAS | argument F1 | perfect predicates | seconds | p (LAS, argument F1) |")
    print("|---|---|---|---|---|---|")
    for decoder in ("pipeline", "assignment", "forest", "dual"):
        with recording("solve", solutions):
            parsed[decoder], seconds[decoder] = timed(
                lambda d=decoder: model.predict(gold, predicates="given", decoder=d)
            )
        scores, tests = (
            semsyn.evaluate(gold, parsed[decoder]),
            compare(gold, parsed["pipeline"], parsed[decoder]),
        )
        figures = [f"{scores[name]:.2f}" for name in ("las", "argument_f1", "perfect_predicates")]
        chances = ", ".join(f"{tests[name].randomisation_p:.4f}" for name in ("las", "argument_f1"))
        print(f"| `{decoder}` | {' | '.join(figures)} | {seconds[decoder]:.1f} | {chances} |", flush=True)
    optimal = np.concatenate([solution.optimal for solution in solutions]).mean()
    print(f"\ndual: proved optimal on {optimal:.2%} of the sentences in batches with a predicate")
    print("candidate paths: {:.1f} per predicate, {:.2f}% recall".format(*path_coverage(model, gold)))

    marked = model.predict(gold, predicates="given", probabilities=True)
    errors = (f"{kind} {calibration_error(each):.2f}" for kind, each in outcomes(gold, marked).items())
    print(f"calibration error: {', '.join(errors)}; {model.temperatures}")
    line = "whole rolesets: model {:.2f}; commonest of the predicted lemma {:.2f}, of the gold lemma {:.2f}"
    print(line.format(*roleset_accuracies(model, gold, marked)))
    found, whole = timed(lambda: model.predict(gold))
    for how, sentences in (("given", marked), ("predicted", found)):
        print(
            f"{how} predicates:", {name: round(x, 2) for name, x in semsyn.evaluate(gold, sentences).items()}
        )
    print(f"from words alone: {sum(map(len, gold)) / whole:.0f} words a second")
    if hasattr(model.encoder, "network"):
        print(f"{whole / bare_encoder_seconds(model, gold):.2f} times the bare encoder's forward pass")
    else:
        print(f"spaCy's tags and trees: {sum(map(len, gold)) / spacy_seconds(gold):.0f} words a second")


if __name__ == "__main__":
    main()
