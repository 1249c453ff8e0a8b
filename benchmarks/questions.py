"""Question answering by `usp` against two baselines.

python benchmarks/questions.py generate CORPUS FOLDER      before training: FOLDER/questions.jsonl
python benchmarks/questions.py sheet CORPUS FOLDER MODEL   FOLDER/sheet.txt, a shuffled sample of answers
python benchmarks/questions.py tally FOLDER                after each `verdict: ?` is made `right` or `wrong`
"""

import argparse
import json
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import semsyn
from semsyn.models.roles.content_tree import ContentTree

VERBS, LEAST_USES, QUESTIONS, JUDGED = 100, 5, 300, 80
LIGHT_VERBS = ("be", "have", "do")
NOUNS = ("NOUN", "PROPN")
LITERAL, INDUCED = "usp: literal answers", "usp: through induced classes"


class Question(NamedTuple):
    text: str
    verb: str
    wanted: str  # subject or object
    terms: list[str]  # of the argument that it gives


def term(tree: ContentTree, word: int) -> str:
    """A word without its case and inflection; lemmas may have lost their digits."""
    form = tree.words[word].form
    return tree.lemmas[word] if form.isalpha() and tree.lemmas[word].isalpha() else form.lower()


def arguments(tree: ContentTree, verb: int) -> dict[str, list[int]]:
    subjects = tree.dependents(verb, "nsubj", "nsubj:pass", "csubj")
    if tree.is_passive(verb):
        return {"subject": tree.dependents(verb, "agent"), "object": subjects}
    return {"subject": subjects, "object": tree.dependents(verb, "obj")}


def below(tree: ContentTree, word: int, *relations: str) -> list[int]:
    children = tree.dependents(word, *relations) if relations else tree.children[word]
    return sorted([word, *(each for child in children for each in below(tree, child, *relations))])


def spelled(tree: ContentTree, words: list[int] | range) -> str:
    return re.sub(" ([-/–]) ", r"\1", " ".join(tree.words[word].form for word in words))


def generate(trees: list[ContentTree], seed: int) -> list[Question]:
    """Draw verbs with a subject or an object, as often as the corpus has them together."""
    pairs, verbs, uses, spellings, singular = Counter(), Counter(), Counter(), {}, {}
    for tree in trees:
        for verb, lemma in enumerate(tree.lemmas):
            if tree.tags[verb] != "VERB" or lemma in LIGHT_VERBS:
                continue
            if tree.words[verb].xpos == "VBZ":
                singular[lemma] = tree.words[verb].form.lower()
            found = arguments(tree, verb)
            if not all(found.values()):
                continue
            verbs[lemma] += 1
            for wanted, (head, *_) in (("object", found["subject"]), ("subject", found["object"])):
                words = range(below(tree, head, "compound")[0], head + 1)
                if tree.tags[head] in NOUNS and re.fullmatch(r"[\w /-]+", spelled(tree, words)):
                    terms = tuple(term(tree, word) for word in words if tree.tags[word] != "PUNCT")
                    pairs[lemma, wanted, terms] += 1
                    uses[terms] += 1
                    spellings.setdefault(terms, (spelled(tree, words), tree.words[head].xpos == "NNS"))
    frequent = {verb for verb, _ in verbs.most_common(VERBS)} & singular.keys()
    choices = sorted(pair for pair in pairs if pair[0] in frequent and uses[pair[2]] >= LEAST_USES)
    draw = random.Random(seed)
    choices.sort(key=lambda pair: draw.expovariate(pairs[pair]))  # a weighted draw without replacement
    questions = []
    for wanted in ("subject", "object"):
        for verb, _, terms in [pair for pair in choices if pair[1] == wanted][: QUESTIONS // 2]:
            phrase, plural = spellings[terms]
            asked = f"{singular[verb]} {phrase}"
            if wanted == "object":
                asked = f"{'do' if plural else 'does'} {phrase} {verb}"
            questions.append(Question(f"What {asked}?", verb, wanted, list(terms)))
    return questions


def keyword_answers(tree: ContentTree, verb: int, question: Question) -> Iterator[str]:
    """Where the argument stands beside the verb, the rest of the sentence on the verb's other side."""
    before, after = range(1, verb), range(verb + 1, len(tree.words))
    near, far = (before[::-1], after) if question.wanted == "object" else (after, before)
    terms = question.terms[::-1] if question.wanted == "object" else question.terms
    kept = [term(tree, word) for word in near if tree.tags[word] not in ("DET", "AUX", "ADV", "PUNCT")]
    if kept[: len(terms)] == terms and far:
        yield spelled(tree, far)


def syntactic_answers(tree: ContentTree, verb: int, question: Question) -> Iterator[str]:
    """The verb's own subject or object in the tree, active or passive."""
    found = arguments(tree, verb)
    wanted, (known,) = found.pop(question.wanted), found.values()
    for head in known:
        modifiers = {term(tree, word) for word in below(tree, head, "compound", "amod", "nmod", "nummod")}
        if term(tree, head) == question.terms[-1] and modifiers.issuperset(question.terms):
            yield from (spelled(tree, below(tree, word)) for word in wanted)
            return


def all_answers(trees: list[ContentTree], texts: list[str], questions: list[Question], model: str) -> dict:
    """For each system, its distinct triples of question, answer and sentence."""
    places, answers, usp = defaultdict(list), defaultdict(set), semsyn.load(model)
    for tree, text in zip(trees, texts, strict=True):
        for word, lemma in enumerate(tree.lemmas):
            places[lemma].append((tree, word, text))
    for question in questions:
        for tree, word, text in places[question.verb]:
            for name, system in (("keyword", keyword_answers), ("syntactic", syntactic_answers)):
                answers[name].update((question.text, answer, text) for answer in system(tree, word, question))
        for each in usp.ask(question.text):
            answers[LITERAL if each.literal else INDUCED].add((question.text, each.text, each.sentence))
    return {name: sorted(answers[name]) for name in ("keyword", "syntactic", LITERAL, INDUCED)}


def write_sheet(answers: dict, folder: Path, seed: int) -> None:
    draw = random.Random(seed)
    drawn = [
        (name, each)
        for name, found in answers.items()
        for each in draw.sample(found, min(JUDGED, len(found)))
    ]
    draw.shuffle(drawn)
    items = [
        f"{n}. {q}\nanswer: {a}\nsentence: {s}\nverdict: ?\n" for n, (_, (q, a, s)) in enumerate(drawn, 1)
    ]
    (folder / "sheet.txt").write_text("\n".join(items), encoding="utf-8")
    key = {
        "systems": [name for name, _ in drawn],
        "answers": {name: len(found) for name, found in answers.items()},
    }
    (folder / "key.json").write_text(json.dumps(key))


def tally(folder: Path) -> None:
    key = json.loads((folder / "key.json").read_text())
    verdicts = re.findall(
        r"^verdict: (right|wrong)$", (folder / "sheet.txt").read_text("utf-8"), re.MULTILINE
    )
    if len(verdicts) != len(key["systems"]):
        raise SystemExit(f"only {len(verdicts)} of the {len(key['systems'])} verdicts are right or wrong")
    counts, draw, rows = Counter(zip(key["systems"], verdicts, strict=True)), np.random.default_rng(0), {}
    for name, answers in key["answers"].items():
        right, wrong = counts[name, "right"], counts[name, "wrong"]
        # The interval is of the posterior under Jeffreys's prior.
        draws = answers * draw.beta(right + 0.5, wrong + 0.5, 100_000)
        rows[name] = answers, right + wrong, right, answers * right / max(1, right + wrong), draws
    rows["usp: all"] = tuple(a + b for a, b in zip(rows[LITERAL], rows[INDUCED], strict=True))
    print("| system | answers | judged | judged right | accuracy | right answers | 95% interval |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for name, (answers, judged, right, estimate, draws) in rows.items():
        low, high = np.percentile(draws, [2.5, 97.5])
        print(
            f"| {name} | {answers:,} | {judged} | {right} | {estimate / max(1, answers):.0%} "
            f"| {estimate:,.0f} | {low:,.0f} to {high:,.0f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    steps = parser.add_subparsers(dest="step", required=True)
    for step, names in {
        "generate": "corpus folder",
        "sheet": "corpus folder model",
        "tally": "folder",
    }.items():
        arguments_of_step = steps.add_parser(step)
        for name in names.split():
            arguments_of_step.add_argument(name)
    options = parser.parse_args()
    folder = Path(options.folder)
    if options.step == "tally":
        return tally(folder)
    sentences = semsyn.read(options.corpus)
    trees, listed = [ContentTree(sentence) for sentence in sentences], folder / "questions.jsonl"
    if options.step == "generate":
        folder.mkdir(parents=True, exist_ok=True)
        listed.write_text(
            "".join(json.dumps(each._asdict()) + "\n" for each in generate(trees, options.seed))
        )
        return None
    questions = [Question(**json.loads(line)) for line in listed.read_text().splitlines()]
    texts = [each.comment("text") or " ".join(word.form for word in each.words) for each in sentences]
    return write_sheet(all_answers(trees, texts, questions, options.model), folder, options.seed)


if __name__ == "__main__":
    main()
