"""The layers over single words skip padding and edits that fit no word, and lose nothing by it."""

from itertools import product

import pytest
import torch
from torch import nn

from semsyn import Sentence, Word
from semsyn.models.joint.inventory import JointInventory
from semsyn.models.joint.lemmas import EditTable, edit_between
from semsyn.models.joint.settings import JointSettings
from semsyn.models.joint.tagger import Tagger
from semsyn.nn.spelling import Spelling, _spell
from tests.tiny import shaken, untrained, without


def assert_same_with_gradients(found, expected, layer):
    torch.testing.assert_close(found, expected)
    gradients = (
        torch.autograd.grad(each.square().sum(), list(layer.parameters()), materialize_grads=True)
        for each in (found, expected)
    )
    torch.testing.assert_close(*gradients, rtol=1e-4, atol=1e-4)


def test_a_spelling_is_a_pooled_convolution_over_the_word_alone():
    torch.manual_seed(0)
    layer = Spelling(7, 3)
    sentences = [["a", "aaaaaaa", "a"], ["čebelnjak", "x" * 9 + "y" * 30, "語"]]

    def alone(form):
        vectors = layer.characters(torch.tensor([*_spell(form), 0, 0, 0])).T
        filters = layer.filters.weight.view(7, 3, 4)  # the order in which saved models hold them
        return nn.functional.conv1d(vectors, filters, layer.filters.bias).amax(1).tanh()

    expected = torch.stack([torch.stack(list(map(alone, forms))) for forms in sentences])
    assert_same_with_gradients(layer(Spelling.prepare(sentences)), expected, layer)


def test_the_lemma_loss_is_that_over_all_edits_that_fit_each_word(sample):
    torch.manual_seed(0)
    tagger = shaken(Tagger(5, JointInventory().extended(sample[0], JointSettings()), 6, 0.0))
    words = [word for sentence in sample[0][-3:] for word in sentence.words]
    states, batch = torch.randn(len(words), 5), tagger.inputs(words) | tagger.targets(sample[0][-3:])
    assert len(batch["edits"]) < len(tagger.edits.edits)

    expected, likeliest = 0, []
    for word, scores in zip(words, tagger.outputs["lemma"](tagger.hidden(states)), strict=True):
        fitting = {
            edit: scores[at]
            for at, edit in enumerate(tagger.edits.edits)
            if edit.apply(word.form)
            and word.form.lower() in tagger.edits.irregular.get(at, word.form.lower())
        }
        expected += torch.stack(list(fitting.values())).logsumexp(0)
        expected -= fitting[edit_between(word.form, word.lemma)]
        likeliest.append(max(fitting, key=fitting.get).apply(word.form))
    found = tagger.losses(states, batch)["lemma"]
    assert_same_with_gradients(found, expected, tagger)

    blank = [word for sentence in sample[0][-3:] for word in sentence.copy().words]
    tagger.annotate(states, batch, blank)
    assert [word.lemma for word in blank] == likeliest


def inventory_of(pairs, earlier=None):
    words = [Word(*pair.split("/")) for pair in pairs.split()]
    return (earlier or JointInventory()).extended([Sentence(words)], JointSettings())


def lemmas_of(form, inventory):
    fits = EditTable(inventory.edits, inventory.irregular).fitting(form)
    return {edit.apply(form) for edit, fit in zip(inventory.edits, fits, strict=True) if fit}


@pytest.mark.parametrize(
    ("form", "lemmas"),
    [
        ("His", {"His"}),
        ("Is", {"Is", "be"}),
        ("farm", {"farm"}),
        ("argue", {"argue"}),
        ("Twent", {"Twent"}),
        ("jumped", {"jumped", "jump"}),
        ("kedilerden", {"kedilerden", "kedi"}),
    ],
)
def test_only_a_productive_edit_serves_other_words(form, lemmas):
    seen = "is/be has/have them/they are/be went/go walked/walk talked/talk asked/ask okullerden/okul"
    assert lemmas_of(form, inventory_of(seen)) == lemmas


def test_fine_tuning_frees_an_edit_and_never_binds_one():
    first = inventory_of("cats/cat dogs/dog")
    assert lemmas_of("pigs", first) == {"pigs"}
    second = inventory_of("cows/cow", first)
    assert lemmas_of("pigs", second) == lemmas_of("pigs", inventory_of("hens/hen", second)) == {"pigs", "pig"}


def test_features_combine_as_they_never_did_in_training():
    seen = ["Case=Acc|Number=Sing", "NumType=Card", "Case=Nom|Number=Plur", None]
    sentence = Sentence([Word("w", feats=feats) for feats in seen])
    tagger = Tagger(4, JointInventory().extended([sentence], JointSettings(features=True)), 32, 0.0)
    states = torch.tensor([[1.0, 0, 1, 0], [-1, -1, -1, -1], [0, 1, 0, 1], [0, 0, 0, 0]])
    batch = tagger.inputs(sentence.words) | tagger.targets([sentence])
    optimizer = torch.optim.Adam(tagger.parameters(), 0.05)
    for _ in range(60):
        optimizer.zero_grad()
        tagger.losses(states, batch)["features"].backward()
        optimizer.step()
    words = [Word("w") for _ in seen]
    tagger.annotate(states, batch, words)
    assert [word.feats for word in words] == seen
    assert tagger.features.text([1, 2, 1]) == "Case=Acc|Number=Plur|NumType=Card"  # UD's order ignores case


@pytest.mark.parametrize("scale", [0.5, 3, 10])
def test_tag_and_features_are_the_best_of_all_combinations_when_unseen_ones_cost_more(scale):
    seen = [
        ("NOUN", "Case=Acc|Number=Sing"),
        ("NOUN", "Case=Nom|Number=Plur"),
        ("VERB", "Number=Sing"),
        ("X", None),
    ]
    sentence = Sentence([Word("w", upos=upos, feats=feats) for upos, feats in seen])
    tagger = Tagger(4, JointInventory().extended([sentence], JointSettings(features=True)), 8, 0.0)
    torch.manual_seed(0)
    for weight in tagger.parameters():
        nn.init.normal_(weight, std=scale**0.5)
    words, states = [Word("w") for _ in range(50)], torch.randn(50, 4)
    tagger.annotate(states, tagger.inputs(words), words)
    scores = tagger(states, tagger.inputs(words))
    for word, upos, features in zip(words, scores["upos"].tolist(), scores["features"].tolist(), strict=True):
        totals = {}
        for tag, case, number in product(range(3), repeat=3):
            bundle = tagger.tags["upos"][tag], tagger.features.text([case, number])
            totals[bundle] = upos[tag] + features[0][case] + features[1][number] - 3 * (bundle not in seen)
        assert (word.upos, word.feats) == max(totals, key=totals.get)


def test_features_can_be_turned_off_and_unknown_ones_teach_nothing(sample):
    gold = sample[1][:5]
    kept = untrained(gold, "model.features=false").predict(gold)
    assert [[w.feats for w in s.words] for s in kept] == [[w.feats for w in s.words] for s in gold]
    model = untrained(gold)
    assert model.losses(model.prepare(without(gold, "feats")))["features"] == 0
    assert model.losses(model.prepare(gold))["features"] > 0
