"""The joint probability of `semantic_cues` in plain Python, from the closed form of Dirichlet-multinomials.

A tree is a tuple of heads, 1-based, and the sentences have no punctuation.
"""

from collections import Counter, defaultdict
from itertools import combinations, product
from math import exp, lgamma

FUNCTION_TAGS = {"ADP", "AUX", "CCONJ", "DET", "PART", "SCONJ"}


def ancestors(tree, word):
    line = [word]
    while line[-1] and len(line) <= len(tree):
        line.append(tree[line[-1] - 1])
    return line


def trees(size):
    for tree in product(range(size + 1), repeat=size):
        arcs = sorted(sorted(arc) for arc in enumerate(tree, 1))
        crossing = any(a < c < b < d for (a, b), (c, d) in combinations(arcs, 2))
        rooted = all(ancestors(tree, word)[-1] == 0 for word in range(1, size + 1))
        if tree.count(0) == 1 and rooted and not crossing:
            yield tree


def path(tree, tags, anchor, word):
    up, down = ancestors(tree, anchor), ancestors(tree, word)
    top = next(each for each in up if each in down)
    steps = [("up", tags[tree[at - 1]], at < tree[at - 1]) for at in up[: up.index(top)]]
    steps += [("down", tags[at], at < tree[at - 1]) for at in reversed(down[: down.index(top)])]
    return tags[anchor], *steps


def words_of(argument):
    return range(argument.span[0], argument.span[1] + 1)


def log_marginal(counts, priors):
    assert set(counts) <= set(priors)
    total = sum(priors.values())
    outcomes = sum(
        lgamma(priors[outcome] + count) - lgamma(priors[outcome]) for outcome, count in counts.items()
    )
    return outcomes + lgamma(total) - lgamma(total + counts.total())


def log_trees(sentences, forest, settings):
    draws = defaultdict(Counter)
    for sentence, tree in zip(sentences, forest, strict=True):
        tags = [None, *(word.upos for word in sentence.words)]
        draws["root"][tags[tree.index(0) + 1]] += 1
        for head in range(1, len(tags)):
            for side, words in (("left", range(head - 1, 0, -1)), ("right", range(head + 1, len(tags)))):
                for earlier, outcome in enumerate([*(tags[w] for w in words if tree[w - 1] == head), "stop"]):
                    draws[tags[head], side, min(earlier, 2)][outcome] += 1
    priors = {word.upos: settings.prior for sentence in sentences for word in sentence.words}
    with_stop = {**priors, "stop": settings.prior}
    return sum(log_marginal(counts, priors if key == "root" else with_stop) for key, counts in draws.items())


def log_roles(sentences, forest, settings):
    draws, roles = defaultdict(Counter), defaultdict(set)
    for sentence, tree in zip(sentences, forest, strict=True):
        tags = [None, *(word.upos for word in sentence.words)]
        for frame in sentence.frames if settings.paths != "none" else ():
            kind = frame.sense if settings.paths == "by_sense" else None
            roles[kind].update(argument.role for argument in frame.arguments)
            for word, head in enumerate(tree, 1):
                counts = draws[kind, path(tree, tags, frame.predicate, word)]
                argument = next((each for each in frame.arguments if word in words_of(each)), None)
                if argument and head not in words_of(argument):
                    counts[argument.role] += 1
                elif not argument and word != frame.predicate and tags[word] not in FUNCTION_TAGS:
                    counts[None] += 1
    return sum(
        log_marginal(
            counts,
            {
                **dict.fromkeys(roles[kind], settings.role_prior),
                None: settings.distance_prior * (len(steps) - 1),
            },
        )
        for (kind, steps), counts in draws.items()
        if counts
    )


def cost(sentence, tree, settings):
    total = 0
    for word, head in enumerate(tree, 1):
        barred = False
        for frame in sentence.frames:
            entries = [each for each in settings.function_senses if each.split(":")[0] == frame.sense]
            barred |= bool(entries) and head == frame.predicate
            for argument in frame.arguments:
                span = words_of(argument)
                enters = word in span and head not in span
                strays = head in span and word not in span and f"{frame.sense}:{argument.role}" not in entries
                total += settings.span_penalty * (enters or strays)
                barred |= head in span and sentence.words[head - 1].upos in FUNCTION_TAGS
        total += settings.head_penalty * barred
    return total


def log_joint(sentences, forest, settings):
    return log_trees(sentences, forest, settings) + log_roles(sentences, forest, settings)


def posterior(sentences, settings, bonus=lambda sentence, tree: 0):
    weights = {}
    for forest in product(*(trees(len(sentence)) for sentence in sentences)):
        pairs = zip(sentences, forest, strict=True)
        arcs = sum(bonus(*pair) - cost(*pair, settings) for pair in pairs)
        weights[forest] = exp(log_joint(sentences, forest, settings) + arcs)
    total = sum(weights.values())
    return {forest: weight / total for forest, weight in weights.items()}
