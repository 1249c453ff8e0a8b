"""The joint likelihood and its decoder, against enumeration of trees, labels and roles."""

import math
from itertools import product

import pytest
import torch

import semsyn
from semsyn import Argument, Frame, Sentence, Word
from semsyn.models.confidence import notes
from tests.structs.trees import all_trees
from tests.tiny import shaken, untrained


def analysed(heads, labels, roles):
    """Three words, the second a predicate."""
    words = [Word(form, head=h, deprel=label) for form, h, label in zip("abc", heads, labels, strict=True)]
    return Sentence(
        words, [Frame(2, "b.01", [Argument(role, at) for at, role in enumerate(roles, 1) if role])]
    )


CORPUS = [analysed((2, 0, 2), ("nsubj", "root", "obj"), ("A0", None, "A1"))]
TREES = [tuple(tree[-3:]) for tree in all_trees(3, projective=True, single_root=True)]
ROLES = list(product((None, "A0", "A1"), repeat=3))


def model_with(*overrides):
    model = shaken(untrained(CORPUS, "model=joint_eisner", *overrides), 0.25)
    with torch.no_grad():
        model.role_scorer.from_sum.bias.view(-1, 3)[:, :2] += 8  # or no role would ever be chosen
    return model


@torch.no_grad()
def loss(model, sentences):
    losses = model.losses(model.prepare(sentences))
    return (losses["joint"] + losses["label"]).item()


def chances_under(model):
    return {
        key: math.exp(-loss(model, [analysed(key[0], [None] * 3, key[1])])) for key in product(TREES, ROLES)
    }


@pytest.mark.parametrize("order", [1, 2])
def test_the_likelihood_is_normalised_and_the_decoder_finds_its_mode(order):
    model = model_with(f"model.order={order}")
    chances = chances_under(model)
    assert sum(chances.values()) == pytest.approx(1, abs=1e-3)
    heads, roles = max(chances, key=chances.get)
    (parsed,) = model.predict(CORPUS, predicates="given")
    assert any(roles)
    assert tuple(word.head for word in parsed.words) == heads
    assert parsed.frames[0].arguments == analysed(heads, [None] * 3, roles).frames[0].arguments
    latent = sum(chances[tree, ROLES[5]] for tree in TREES)
    assert loss(model, [analysed([None] * 3, [None] * 3, ROLES[5])]) == pytest.approx(
        -math.log(latent), abs=1e-3
    )


@pytest.mark.parametrize("order", [1, 2])
def test_probabilities_are_the_marginals_of_the_likelihood(order):
    model = model_with(f"model.order={order}")
    chances = chances_under(model)
    (parsed,) = model.predict(CORPUS, predicates="given", probabilities=True)
    heads = tuple(word.head for word in parsed.words)

    def mass(holds):
        return pytest.approx(sum(chance for key, chance in chances.items() if holds(*key)), abs=2e-3)

    assert float(parsed.comment("tree_prob")) == mass(lambda tree, _: tree == heads)
    for at, word in enumerate(parsed.words):
        assert float(notes(word)["HeadProb"]) == mass(lambda tree, _, at=at: tree[at] == heads[at])
    items = notes(parsed.words[1])["RoleProbs"].split(",")
    for argument, item in zip(parsed.frames[0].arguments, items, strict=True):
        assert float(item.split(":")[1]) == mass(lambda _, roles, a=argument: roles[a.head - 1] == a.role)


def test_the_k_best_are_the_trees_in_the_order_of_their_best_roles():
    model = model_with()
    chances = chances_under(model)
    best = sorted(
        (max((key for key in chances if key[0] == tree), key=chances.get) for tree in TREES), key=chances.get
    )
    (analyses,) = model.predict_k_best(CORPUS, 9, predicates="given")
    assert [([word.head for word in each.words], each.frames[0].arguments) for each in analyses] == [
        (list(heads), analysed(heads, [None] * 3, roles).frames[0].arguments)
        for heads, roles in reversed(best)
    ]


def test_probabilities_stay_finite_around_a_fixed_role():
    given = Sentence([Word(form) for form in "abc"], [Frame(2, None, [Argument("A1", 1)])])
    (parsed,) = model_with().predict([given], predicates="given", keep="roles", probabilities=True)
    assert all(0 < float(notes(word)["HeadProb"]) <= 1 for word in parsed.words)


def test_the_label_filter_moves_all_the_mass_to_seen_pairs():
    model, total = model_with("model.label_filter=true"), 0
    for heads, roles in product(TREES, ROLES):
        # A direct argument has the one label seen with its role; other labels are left unknown.
        labels = [
            {"A0": "nsubj", "A1": "obj"}.get(role) if head == 2 else None
            for head, role in zip(heads, roles, strict=True)
        ]
        total += math.exp(-loss(model, [analysed(heads, labels, roles)]))
    assert total == pytest.approx(1, abs=1e-3)
    given = [
        Sentence([Word(a), Word(b, head=0), Word(c)], [Frame(2)]) for a, b, c in product("abc", repeat=3)
    ]
    parsed = model.predict(given, predicates="given", keep="heads")
    direct = {
        (s.words[a.head - 1].deprel, a.role)
        for s in parsed
        for a in s.frames[0].arguments
        if s.words[a.head - 1].head == 2
    }
    assert set() < direct <= {("nsubj", "A0"), ("obj", "A1")}


@pytest.mark.parametrize(
    "overrides", [["model=joint_eisner"], ["model.tree=projective"]], ids=["joint", "paths"]
)
def test_second_order_models_ignore_their_batch_and_survive_a_folder(sample, tmp_path, overrides):
    sentences = sample[1][:6]
    model = shaken(untrained(sentences, *overrides, "model.order=2"), 0.4)
    sum(model.losses(model.prepare(sentences)).values()).backward()
    assert all(weight.grad.any() for weight in model.syntax.triples.parameters())
    model.save(tmp_path)
    for decoder in model.decoders:
        alone = semsyn.load(tmp_path).predict(sentences, decoder=decoder, batch_words=1)
        assert alone == model.predict(sentences, decoder=decoder)
    with pytest.raises(semsyn.SemsynError, match="cannot give several analyses"):
        model.predict_k_best(sentences, 2)
