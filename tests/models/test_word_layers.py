"""The layers over single words skip padding and edits that fit no word, and lose nothing by it."""

import torch
from torch import nn

from semsyn.models.joint.inventory import Inventory
from semsyn.models.joint.lemmas import edit_between
from semsyn.models.joint.tagger import Tagger
from semsyn.nn.spelling import Spelling, _spell
from tests.tiny import shaken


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
    tagger = shaken(Tagger(5, Inventory().extended(sample[0]), 6, 0.0))
    words = [word for sentence in sample[0][-3:] for word in sentence.words]
    states, batch = torch.randn(len(words), 5), tagger.inputs(words) | tagger.targets(words)
    assert len(batch["edits"]) < len(tagger.edits.edits)

    expected, likeliest = 0, []
    for word, scores in zip(words, tagger.outputs["lemma"](tagger.hidden(states)), strict=True):
        fitting = {edit: scores[at] for at, edit in enumerate(tagger.edits.edits) if edit.apply(word.form)}
        expected += torch.stack(list(fitting.values())).logsumexp(0)
        expected -= fitting[edit_between(word.form, word.lemma)]
        likeliest.append(max(fitting, key=fitting.get).apply(word.form))
    found = tagger.losses(states, batch)["lemma"]
    assert_same_with_gradients(found, expected, tagger)

    blank = [word for sentence in sample[0][-3:] for word in sentence.copy().words]
    tagger.annotate(states, batch, blank)
    assert [word.lemma for word in blank] == likeliest
