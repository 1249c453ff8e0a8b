"""What the joint model makes of its training data."""

import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import semsyn
from semsyn import Argument, Frame, SemsynError, Sentence, Word
from semsyn.data.vocabulary import Vocabulary
from semsyn.models.joint.lemmas import EditTable, edit_between
from semsyn.models.joint.role_targets import is_unique, role_row
from tests.structs.trees import all_trees
from tests.tiny import TINY, shaken, untrained, without


def tree(*heads, frames=None):
    return Sentence(
        [Word(f"w{i}", head=h, deprel="root" if h == 0 else "dep") for i, h in enumerate(heads)], frames
    )


def losses(model, sentences):
    return model.losses(model.prepare(sentences))


@pytest.mark.parametrize("family", ["projective", "nonprojective"])
def test_the_tree_loss_is_a_normalised_likelihood(sample, family):
    model = shaken(untrained(sample[1], f"model.tree={family}"), 0.2)
    trees = all_trees(3, projective=family == "projective", single_root=True)
    assert sum(
        (-losses(model, [tree(*heads[-3:])])["tree"]).exp().item() for heads in trees
    ) == pytest.approx(1)


def test_the_role_loss_is_a_normalised_likelihood():
    def labelled(*roles):
        arguments = [Argument(role, head) for head, role in enumerate(roles, 1) if role]
        return tree(2, 0, frames=[Frame(2, "w.01", arguments)])

    model = shaken(untrained([labelled("ARG0", "ARGM-TMP")]), 0.3)
    roles = (None, "ARG0", "ARGM-TMP")
    legal = [(a, b) for a in roles for b in roles if not a == b == "ARG0"]
    chances = [(-losses(model, [labelled(*pair)])["role"]).exp().item() for pair in legal]
    assert sum(chances) == pytest.approx(1, abs=1e-4)
    assert max(chances) < 0.9999


@pytest.mark.parametrize(
    ("family", "sentence", "report"),
    [
        ("projective", tree(3, 4, 0, 3), "1 of 4 gold heads"),
        ("nonprojective", tree(0, 0, 2, 0), "2 of 4 gold heads"),
        (
            "projective",
            tree(2, 0, 2, frames=[Frame(2, "w.01", [Argument("A0", 1), Argument("A0", 3)])]),
            "1 of 2 gold arg",
        ),
    ],
)
def test_gold_that_does_not_fit_is_counted_and_the_rest_is_learnt(family, sentence, report):
    model = untrained([sentence], f"model.tree={family}")
    assert any(line.startswith(report) for line in model.describe([sentence]))
    found = losses(model, [sentence])
    assert all(0.1 < found[name] < math.inf for name in ("tree", *(["role"] if sentence.frames else [])))
    sum(found.values()).backward()
    assert all(weight.grad.isfinite().all() for weight in model.parameters() if weight.grad is not None)


def test_an_unknown_layer_costs_nothing_but_an_empty_one_does(sample):
    model = shaken(untrained(sample[1]), 0.1)
    bare = without(sample[1][:4], "lemma", "upos", "xpos", "feats", "head", "deprel", frames=False)
    assert sum(losses(model, bare).values()).item() == pytest.approx(0, abs=1e-4)
    for sentence in bare:
        sentence.frames = []
    assert losses(model, bare)["predicate"] > 1


def test_a_batch_loses_what_its_sentences_lose_alone(sample):
    model, sentences = shaken(untrained(sample[1]), 0.1), sample[1][:6]
    alone = sum(sum(losses(model, [sentence]).values()) for sentence in sentences)
    assert sum(losses(model, sentences).values()).item() == pytest.approx(alone.item(), rel=1e-4)


def test_structured_losses_stay_in_full_precision_under_autocast(sample):
    model = shaken(untrained(sample[1]), 0.1)
    exact = losses(model, sample[1][:4])
    with torch.autocast("cpu", torch.bfloat16):
        mixed = losses(model, sample[1][:4])
    sum(mixed.values()).backward()
    for name, loss in mixed.items():
        assert loss.dtype == torch.float32
        assert loss.item() == pytest.approx(exact[name].item(), rel=0.05, abs=0.1)


@pytest.mark.parametrize(
    ("missing", "frames", "layers"),
    [
        (("lemma", "upos", "xpos"), False, ("tree",)),
        (("deprel", "lemma", "xpos"), False, ("upos", "tree")),
        (("head", "deprel", "upos", "xpos"), True, ("lemmas", "frames")),
    ],
)
def test_a_model_predicts_the_layers_that_its_data_had(sample, missing, frames, layers):
    data = without(sample[1], *missing, "feats", frames=frames)
    model = untrained(data)
    sum(losses(model, data[:4]).values()).backward()
    (parsed,) = model.predict([["Dogs", "bark"]])
    assert model.predicts == layers
    assert (parsed.words[0].head is not None, parsed.frames is not None) == ("tree" in layers, frames)


def test_data_without_structure_is_refused(sample):
    with pytest.raises(SemsynError, match="neither trees nor roles"):
        untrained(without(sample[1], "head", "deprel", frames=False))


def test_only_bare_numbered_roles_are_unique():
    roles = ["ARG0", "A1", "ARGA", "AA", "C-ARG0", "R-A1", "ARG1-DSP", "ARGM-TMP", "AM", "ARGM"]
    assert [role for role in roles if is_unique(role)] == roles[:4]


def test_a_span_stands_for_its_head_or_is_unknown():
    frame, roles = Frame(3, "w.01", [Argument("A0", span=(1, 2))]), Vocabulary(["A0"])
    assert role_row(tree(2, 3, 0), frame, roles, [True]) == [-1, 0, -1]
    assert role_row(tree(None, None, None), frame, roles, [True]) == [-2, -2, -1]


@given(st.text("abAİß ", min_size=1, max_size=6), st.text("abAİß ", min_size=1, max_size=6))
def test_an_edit_turns_its_form_into_its_lemma(form, lemma):
    edit = edit_between(form, lemma)
    assert edit.apply(form) == lemma
    assert EditTable([edit], {}).fitting(form).tolist() == [True]
    assert EditTable([edit], {}).fitting(lemma).tolist() == [edit.apply(lemma) is not None]


def test_a_grown_model_keeps_what_it_knew(parser, sample):
    new = Sentence(
        [Word("Zork", "zork", "X", "ZZ", head=0, deprel="root")],
        [Frame(1, "zork.07", [Argument("ARGM-ZZZ", 1)])],
    )
    grown = parser.extended([new])
    assert (grown.roles[-1], grown.inventory.xpos[-1]) == ("ARGM-ZZZ", "ZZ")
    assert grown.predict(sample[1]) == parser.predict(sample[1])
    assert math.isfinite(sum(losses(grown, [new]).values()).item())


@pytest.mark.parametrize("role_loss", ["exact", "sinkhorn"])
@pytest.mark.parametrize("way", ["none", "marginals", "perturb"])
def test_the_role_loss_reaches_the_arc_scorer_only_if_asked(sample, way, role_loss):
    treeless = without(sample[1][:4], "head", "deprel")
    model = shaken(
        untrained(treeless, f"model.through_tree={way}", f"model.role_loss={role_loss}"), 0.1
    ).train()
    losses(model, treeless)["role"].backward()
    gradient = model.syntax.arcs.bilinear.weight.grad
    assert gradient is None if way == "none" else 0 < gradient.norm() < math.inf
    assert 0 < model.path_roles.scorer.first.weight.grad.norm() < math.inf


def test_without_unique_roles_or_noise_the_sinkhorn_loss_is_the_exact_one():
    data = [tree(2, 0, 2, frames=[Frame(2, "w.01", [Argument("AM-TMP", 1), Argument("AM-LOC", 3)])]), tree(0)]
    exact, relaxed = (
        shaken(untrained(data, f"model.role_loss={kind}"), 0.3) for kind in ("exact", "sinkhorn")
    )
    assert losses(relaxed, data)["role"].item() == pytest.approx(losses(exact, data)["role"].item(), rel=1e-3)


def test_a_run_from_before_features_spans_and_tokenizers_resumes_without_them(sample, tmp_path):
    run = [*TINY, f"output_dir={tmp_path}", "resume=auto"]
    later = "features", "spans", "tokenizer", "rolesets_by_form"
    semsyn.train(*run, *(f"~model.{key}" for key in later), "trainer.max_epochs=1", train=sample[1][:6])
    for epochs in (2, 3):
        model = semsyn.train(*run, f"trainer.max_epochs={epochs}", train=sample[1][:6])
        assert (model.tagger.features, model.boundaries, model.tokenizer) == (None, None, None)
        assert model.predicates.weigh is None
