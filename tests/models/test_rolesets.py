"""The rolesets that a predicate is offered, and a model's choice among them."""

import math

import pytest

import semsyn
from semsyn import Frame, Sentence, Word
from semsyn.models.joint.inventory import JointInventory
from semsyn.models.joint.rolesets import RolesetsByForm, RolesetsByLemma
from semsyn.models.joint.settings import JointSettings
from tests.tiny import SCORERS

SEEN = [
    "creation creation create.01",
    "relation relation relate.01",
    "donation donation donate.01",
    "evacuate evacuate evacuate.02",
    "picked pick pick.01",
    "picked pick pick.01",
    "picked pick pick_up.04",
]


def sentence(form, lemma, roleset=None, *rest):
    return Sentence([Word(form, lemma=lemma), *map(Word, rest)], frames=[Frame(1, roleset)])


@pytest.fixture(scope="module")
def inventory():
    corpus = [sentence(*line.split()) for line in SEEN]
    return JointInventory().extended(corpus, JointSettings(rolesets_by_form=True))


def offered(lexicon, form, lemma, *rest, gold=None):
    return lexicon.choices(sentence(form, lemma, None, *rest).words, 0, gold)


def test_a_wrong_lemma_costs_the_roleset_only_by_lemma(inventory):
    assert list(offered(RolesetsByLemma(inventory), "picked", "picke")) == ["picke.01"]
    assert {"pick.01", "pick_up.04", "picke.01"} <= offered(
        RolesetsByForm(inventory), "picked", "picke"
    ).keys()


def test_a_new_noun_reaches_its_verb_or_a_new_name(inventory):
    lexicon = RolesetsByForm(inventory)
    assert not offered(lexicon, "Evacuation", "evacuation")["evacuate.02"].new
    choices = offered(lexicon, "speculation", "speculation")
    assert {name: (each.new, each.from_lemma) for name, each in choices.items()} == {
        "speculation.01": (True, True),
        "speculate.01": (True, False),
    }


def test_a_phrasal_roleset_knows_whether_its_particle_follows(inventory):
    for rest, follows in ((["it", "UP"], True), (["it"], False)):
        choices = offered(RolesetsByForm(inventory), "picked", "pick", *rest)
        assert choices["pick_up.04"][-2:] == (follows, not follows)
        assert choices["pick.01"][-2:] == (False, False)


def test_a_training_predicate_does_not_count_itself(inventory):
    lexicon = RolesetsByForm(inventory)
    assert offered(lexicon, "picked", "pick")["pick.01"].with_word == math.log(2)
    assert offered(lexicon, "picked", "pick", gold="pick.01")["pick.01"].with_word == 0
    assert "pick_up.04" not in offered(lexicon, "picked", "pick", gold="pick_up.04")
    assert offered(lexicon, "donation", "donation", gold="donate.01")["donate.01"].new


def test_a_trained_model_names_an_unseen_noun_after_its_verb(tmp_path):
    corpus = [sentence(*line.split()) for line in SEEN]
    corpus += [sentence(f"{stem}ation", f"{stem}ation", f"{stem}ate.01") for stem in ("rot", "loc", "migr")]
    run = "encoder.hidden_size=8", "trainer.max_epochs=60", "optimizer.lr=0.02", f"output_dir={tmp_path}"
    semsyn.train(*SCORERS, *run, train=corpus)
    (found,) = semsyn.load(tmp_path / "model").predict([sentence("mutation", None)], predicates="given")
    assert found.frames[0].sense == "mutate.01"
