"""Arguments and their keys, from trees of three schemes."""

import pytest

from semsyn import Argument, Frame, SemsynError, Sentence, Word
from semsyn.models.roles.arguments import occurrences
from semsyn.models.roles.keys import key_of


def tree(text):
    """Words as form/Penn tag/head/label."""
    cells = (word.split("/") for word in text.split())
    return Sentence(
        [Word(form, form, xpos=tag, head=int(head), deprel=label) for form, tag, head, label in cells]
    )


def keys(sentence, given=False):
    found = occurrences(sentence, given=given)
    return {each.lemma: {slot.filler: key_of(each, slot) for slot in each.slots} for each in found}


PASSIVES = {
    "ud": "cake/NN/3/nsubj:pass be/VBD/3/aux:pass eat/VBN/0/root by/IN/5/case kim/NNP/3/obl "
    "in/IN/7/case bed/NN/3/obl",
    "stanford": "cake/NN/3/nsubjpass be/VBD/3/auxpass eat/VBN/0/root by/IN/3/prep kim/NNP/4/pobj "
    "in/IN/3/prep bed/NN/6/pobj",
    "conll09": "cake/NN/2/SBJ be/VBD/0/ROOT eat/VBN/2/VC by/IN/3/LGS kim/NNP/4/PMOD "
    "in/IN/3/ADV bed/NN/6/PMOD",
}


@pytest.mark.parametrize("scheme", PASSIVES)
def test_every_scheme_gives_the_same_keys_and_its_own_heads(scheme):
    sentence = tree(PASSIVES[scheme])
    wanted = {"cake": "passive:left:nsubj", "kim": "passive:right:agent:by", "bed": "passive:right:obl:in"}
    assert keys(sentence) == {"eat": wanted}
    (found,) = occurrences(sentence, given=False)
    assert [slot.head for slot in found.slots] == ([1, 5, 7] if scheme == "ud" else [1, 4, 6])


def test_subjects_are_shared_by_control_and_coordination():
    found = keys(
        tree("kim/NNP/2/nsubj try/VBD/0/root to/TO/4/mark sing/VB/2/xcomp and/CC/6/cc go/VBD/2/conj")
    )
    assert found["sing"] == found["go"] == {"kim": "active:left:nsubj"}
    found = keys(tree("kim/NNP/2/nsubj ask/VBD/0/root lee/NNP/2/obj to/TO/5/mark sing/VB/2/xcomp"))
    assert found["sing"] == {"lee": "active:left:nsubj"}


def test_a_relative_pronoun_hands_its_relation_to_the_noun():
    found = keys(tree("cake/NN/0/root which/WDT/4/obj kim/NNP/4/nsubj eat/VBD/1/acl:relcl"))
    assert found["eat"] == {"cake": "active:left:obj", "which": "active:left:ref", "kim": "active:left:nsubj"}


def test_given_positions_replace_the_rules_and_a_span_stands_for_its_head():
    sentence = tree(PASSIVES["stanford"])
    sentence.frames = [Frame(3, "eat.01", [Argument("ARG0", span=(4, 5))])]
    assert keys(sentence, given=True) == {"eat": {"kim": "passive:right:agent:by"}}


@pytest.mark.parametrize(
    ("sentence", "message"),
    [
        (Sentence([Word("go", upos="VERB")]), "has no head for 'go'.*parse the text first"),
        (tree("a/NN/2/nsubj go/VB/1/ccomp"), "has a cycle"),
        (Sentence([Word("go", head=0, deprel="root")]), "no part-of-speech tags"),
    ],
)
def test_what_is_no_tagged_tree_is_refused(sentence, message):
    with pytest.raises(SemsynError, match=message):
        occurrences(sentence, given=False)
