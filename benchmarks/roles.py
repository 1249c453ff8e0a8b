"""Induced roles of verbs, as the tables of docs/models/roles.md and crosslingual_roles.md.

python benchmarks/roles.py variants ewt/train.conllu
python benchmarks/roles.py rules ewt/train.conllu PARSED    the same sentences, from `semsyn predict`
python benchmarks/roles.py scaling ewt/train.conllu
python benchmarks/roles.py crosslingual GOLD TEXT TRANSLATION ALIGNMENTS OTHER_TRAIN
python benchmarks/roles.py parse PARALLEL.tsv MODEL OTHER_MODEL FOLDER    makes TEXT and TRANSLATION
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from time import process_time

from fitting import header, row, swept

import semsyn
from semsyn import Argument, Frame, Sentence
from semsyn.data.decoding import read_exactly
from semsyn.data.inputs import as_sentences
from semsyn.models.roles.arguments import Occurrence, Slot, occurrences
from semsyn.models.roles.keys import EXPLICIT_ROLES, key_of

SCORES = ("purity", "collocation", "F1")
VARIANTS = {
    "factored": ("experiment=roles_factored",),
    "coupled": ("experiment=roles_coupled",),
    "the default's priors alone": ("model=roles", "model.learning=false"),
    "the default": ("model=roles",),
    "the paper's factored": ("experiment=paper_factored",),
    "the paper's coupled": ("experiment=paper_coupled",),
    "the universal priors alone": ("model=roles", "model.priors=universal", "model.learning=false"),
    "the universal priors": ("model=roles", "model.priors=universal"),
    "the universal priors with the probe": ("experiment=roles_probe", "model.priors=universal"),
    "the default with the probe": ("experiment=roles_probe",),
}


def scores(gold: list[Sentence], labelled: list[Sentence]) -> list[str]:
    found = semsyn.evaluate(gold, labelled, induced=True)
    return [f"{found[f'verb_{name}']:.2f}" for name in ("purity", "collocation", "cluster_f1")]


def baseline(gold: list[Sentence], role: Callable[[Occurrence, Slot], str]) -> list[str]:
    def frame(each: Occurrence) -> Frame:
        return Frame(each.predicate, None, [Argument(role(each, slot), slot.head) for slot in each.slots])

    return scores(gold, [replace(s, frames=list(map(frame, occurrences(s, given=True)))) for s in gold])


def by_key(occurrence: Occurrence, slot: Slot) -> str:
    return EXPLICIT_ROLES.get(slot.relation) or key_of(occurrence, slot)


def syntactic_functions(gold: list[Sentence]) -> list[str]:
    """The paper's baseline: a role for each of the 20 commonest labels of arguments, and one for the rest."""
    labels = Counter(s.words[a.head - 1].deprel for s in gold for f in s.frames or () for a in f.arguments)
    common, copies = dict(labels.most_common(20)), [each.copy() for each in gold]
    for copy in copies:
        for argument in (argument for frame in copy.frames or () for argument in frame.arguments):
            label = copy.words[argument.head - 1].deprel
            argument.role = label if label in common else "other"
    return scores(gold, copies)


def variants(corpus: str) -> None:
    gold = semsyn.read(corpus)
    header("", *SCORES, "CPU seconds")
    row("syntactic function", *syntactic_functions(gold), "")
    row("one role per key", *baseline(gold, by_key), "")
    for name, overrides in VARIANTS.items():
        start = process_time()
        model, _ = swept(gold, *overrides)
        seconds = round(process_time() - start)
        row(name, *scores(gold, model.predict(gold, predicates="given")), seconds)


def verbs_only(gold: list[Sentence], sentences: list[Sentence]) -> list[Sentence]:
    return [
        replace(each, frames=[f for f in each.frames if truth.words[f.predicate - 1].upos == "VERB"])
        for truth, each in zip(gold, sentences, strict=True)
    ]


def rules(corpus: str, parsed: str) -> None:
    pairs = [pair for pair in zip(semsyn.read(corpus), semsyn.read(parsed), strict=True) if pair[0].frames]
    gold, predicted = map(list, zip(*pairs, strict=True))
    header("trees", "LAS", "argument precision", "argument recall", "model", *SCORES)
    for trees, sentences in (("gold", gold), ("predicted", predicted)):
        las = semsyn.evaluate(gold, sentences)["las"]
        for name in list(VARIANTS)[:4] if trees == "predicted" else ["the default"]:
            labelled = swept(sentences, *VARIANTS[name], "model.arguments=rules")[0].predict(sentences)
            found = semsyn.evaluate(verbs_only(gold, gold), verbs_only(gold, labelled))
            shares = (found[f"unlabelled_argument_{each}"] for each in ("precision", "recall"))
            row(trees, las, *shares, name, *scores(gold, labelled))


def scaling(corpus: str) -> None:
    """Whole runs. Each copy has lemmas of its own, so the model's tables grow with the corpus too."""
    header("copies of the corpus", "CPU seconds", "peak memory, MB")
    sentences = semsyn.read(corpus)
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            larger = (
                replace(each, words=[replace(w, lemma=_lemma(w, copy)) for w in each.words])
                for copy in range(copies)
                for each in sentences
            )
            semsyn.write(larger, path := Path(folder, "corpus.conllu"))
            overrides = "model=roles", f"data.train={path}", f"output_dir={folder}/run"
            environment = {**os.environ, "HF_DATASETS_CACHE": folder}
            process = subprocess.Popen(
                [sys.executable, "-m", "semsyn", "train", *overrides], env=environment, stdout=sys.stderr
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            sys.exit("training failed")
        row(copies, round(usage.ru_utime + usage.ru_stime), usage.ru_maxrss // 1000)


def _lemma(word: semsyn.Word, copy: int) -> str | None:
    return f"{word.lemma}{copy}" if copy and word.upos in ("VERB", "NOUN") else word.lemma


def crosslingual(corpus: str, text: str, translation: str, alignments: str, other_train: str) -> None:
    gold = semsyn.read(corpus)
    files = {"text": text, "translation": translation, "alignments": alignments, "other_train": other_train}
    header("", *SCORES)
    row("one role per key", *baseline(gold, by_key))
    runs = {name: swept(gold, *VARIANTS[name]) for name in ("factored", "the default")}
    for base, weight in product(("experiment=paper_crosslingual_roles", "model=crosslingual_roles"), (0, 10)):
        runs[f"{base} agreement_weight={weight}"] = swept(gold, base, agreement_weight=weight, **files)
    for name, (model, _) in runs.items():
        row(name, *scores(gold, model.predict(gold, predicates="given")))
    print("", *model.describe(gold), sep="\n")


def parse(parallel: str, model: str, other_model: str, folder: str, count: str = "8000") -> None:
    """The first pairs that have 5 to 20 words a side and are one sentence for both parsers."""
    lines = (line.split("\t") for line in read_exactly(parallel)[0].splitlines())
    pairs = [pair for pair in lines if all(5 <= len(side.split()) <= 20 for side in pair)][: int(count)]
    parsers = [semsyn.load(each, fast=True) for each in (model, other_model)]
    cuts = [
        [
            list(as_sentences(side, splitter=parser.splitter))
            for parser, side in zip(parsers, pair, strict=True)
        ]
        for pair in pairs
    ]
    whole = [pair for pair in cuts if all(len(side) == 1 for side in pair)]
    for side, name in enumerate(("text", "translation")):
        parsed = parsers[side].predict([pair[side][0] for pair in whole])
        semsyn.write([replace(each, frames=None) for each in parsed], Path(folder, f"{name}.conllu"))
    print(f"{len(whole):,} pairs")


def main() -> None:
    tables = {table.__name__: table for table in (variants, rules, scaling, crosslingual, parse)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("paths", nargs="+")
    options = parser.parse_args()
    tables[options.table](*options.paths)


if __name__ == "__main__":
    main()
