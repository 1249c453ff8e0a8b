"""A proofreader's accuracy on edited text, its F0.5 on learners' text, its false alarms and its speed.

    python benchmarks/proofreader.py MODEL CORPORA [--every 8] [--fast] [--speed]

The first half of NICT JLE dev sets the thresholds, and the second is scored. Noun phrases come from spaCy's
en_core_web_sm, which `--spacy` may name by its folder.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import spacy
from spacy.tokens import Doc

import semsyn
from semsyn.models.proofreading.proofreader import Proofreader
from semsyn.models.proofreading.proofreader.examples import ExampleIndex
from semsyn.tasks import Correction, Writing

TASK = Correction()


def native_accuracy(model: Proofreader, records: list[Writing], pipeline: str) -> None:
    nlp = spacy.load(pipeline)
    docs = nlp.pipe(Doc(nlp.vocab, list(record.words)) for record in records)
    starts = [{chunk.start for chunk in doc.noun_chunks if chunk.root.pos_ != "PRON"} for doc in docs]
    right, labels = Counter(), {"DET": Counter(), "PREP": Counter()}
    for sentence, _, confusions, sites, log_probs in model.judged([record.words for record in records]):
        name = confusions.settings.type
        for site, row in zip(sites, log_probs, strict=True):
            least = int(name == "PREP")  # Its presence is given.
            if (name == "PREP" and site.label) or (name == "DET" and site.start in starts[sentence]):
                right[name] += least + row[least:].argmax() == site.label
                labels[name][site.label] += 1
    for name, what in (("DET", "article at noun phrases"), ("PREP", "choice of preposition")):
        total, commonest = labels[name].total(), max(labels[name].values())
        print(f"{what}: {right[name] / total:.1%} of {total:,} (commonest label {commonest / total:.1%})")


def speed(folder: str, texts: dict[str, list[Writing]]) -> None:
    for fast in (False, True):
        model = semsyn.load(folder, fast=fast)
        model.predict("We live in old house.")  # loads the kernels
        for name, records in texts.items():
            started = time.perf_counter()
            model.predict(map(TASK.input_of, records))
            words = sum(map(TASK.size, records)) / (time.perf_counter() - started)
            print(f"{name}{', fast' * fast}: {words:.0f} words a second")


def remember_doubts(model: Proofreader) -> None:
    """The networks then run once for each text, however many thresholds are tried."""
    compute, known = model.doubts, {}

    def doubts(sentences: list) -> list:
        if new := [words for words in dict.fromkeys(map(tuple, sentences)) if words not in known]:
            known.update({words: [] for words in new})
            for doubt in compute(new):
                known[doubt.words].append(doubt)
        return [
            each._replace(sentence=at) for at, words in enumerate(sentences) for each in known[tuple(words)]
        ]

    model.doubts, model.examples = doubts, ExampleIndex.create([], 0)


def row(
    name: str, model: Proofreader, gold: list[Writing], threshold: float | None = None
) -> dict[str, float]:
    scores = TASK.score(gold, model.predict(map(TASK.input_of, gold), threshold=threshold))
    cells = (
        f"{kind} " + "/".join(f"{scores[f'{kind}_{each}']:.1f}" for each in ("precision", "recall", "f05"))
        for kind in ("det", "prep", "verb", "verb_form")
        if f"{kind}_f05" in scores
    )
    print(f"{name}: P/R/F0.5 {', '.join(cells)}; flags per 1,000 words {scores['flags_per_1000_words']:.1f}")
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("corpora", type=Path)
    parser.add_argument(
        "--every", type=int, default=8, help="score every Nth sentence of native text and CWEB"
    )
    parser.add_argument("--spacy", default="en_core_web_sm")
    parser.add_argument("--fast", action="store_true")
    parser.add_argument("--speed", action="store_true", help="measure only that, with --fast and without")
    arguments = parser.parse_args()
    learners = arguments.corpora / "learner-en"
    native = TASK.read(arguments.corpora / "native-en/oanc.dev.txt")[:: arguments.every]
    nict = TASK.read(learners / "nict-jle.dev.m2")
    if arguments.speed:
        speed(arguments.model, {"native text": native[::8], "NICT JLE": nict[::32]})
        return
    model = semsyn.load(arguments.model, fast=arguments.fast)
    native_accuracy(model, native, arguments.spacy)
    remember_doubts(model)
    tuning, scored, both = nict[: len(nict) // 2], nict[len(nict) // 2 :], model.confidence
    for name, evidence in (
        ("no filter", [1, 0]),
        ("filter alone on the shortlist", [0, 1]),
        ("both", both.evidence),
    ):
        model.confidence = replace(both, evidence=evidence)
        model.tune(tuning)
        usual = row(f"NICT JLE, {name}", model, scored)
    print(model.confidence)
    row("native", model, native)

    def recall(gold: list[Writing], threshold: float | None) -> float:
        return TASK.score(gold, model.predict(gold, threshold=threshold))["recall"]

    half = recall(tuning, None) / 2
    strict = max(step / 50 for step in range(5, 50) if recall(tuning, step / 50) >= half)
    kept = row(f"NICT JLE at {strict}", model, scored, strict)["recall"] / usual["recall"]
    print(f"that keeps {kept:.0%} of the recall")
    row(f"native at {strict}", model, native, strict)
    row("JFLEG", model, TASK.read(learners / "jfleg.dev.m2"))
    row("CWEB", model, TASK.read(sorted(learners.glob("cweb-*.dev.m2")))[:: arguments.every])


if __name__ == "__main__":
    main()
