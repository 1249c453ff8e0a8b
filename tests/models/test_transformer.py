"""Pretrained encoders, through tiny ones made here: a WordPiece BERT and a byte-level RoBERTa."""

import copy
import logging
import shutil
import string
import subprocess
import sys

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from tokenizers.pre_tokenizers import ByteLevel
from transformers import (
    AutoModel,
    BertConfig,
    BertTokenizer,
    DistilBertConfig,
    RobertaConfig,
    RobertaTokenizer,
)

import semsyn
from semsyn.cli import main
from semsyn.nn import TransformerEncoder
from semsyn.nn.encoder import MASK
from semsyn.nn.subwords import windows
from tests.models.test_prediction import ODD_WORDS
from tests.tiny import SCORERS, shaken, untrained

SHAPE = {
    "hidden_size": 16,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
    "intermediate_size": 16,
    "max_position_embeddings": 66,
}


def numbered(pieces):
    return {piece: number for number, piece in enumerate(pieces)}


@pytest.fixture(scope="module", params=["bert", "roberta"])
def pretrained(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "bert":
        letters = [
            *string.ascii_lowercase,
            *string.punctuation,
            *(f"##{letter}" for letter in string.ascii_lowercase),
        ]
        tokenizer = BertTokenizer(numbered(["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *letters]))
    else:
        tokenizer = RobertaTokenizer(
            numbered(["<s>", "<pad>", "</s>", "<unk>", "<mask>", *sorted(ByteLevel.alphabet())]), []
        )
    torch.manual_seed(0)
    config = {"bert": BertConfig, "roberta": RobertaConfig}[request.param](vocab_size=len(tokenizer), **SHAPE)
    AutoModel.from_config(config).save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return folder


@pytest.fixture(scope="module")
def model(pretrained, sample):
    return shaken(untrained(sample[1], encoder=["encoder=minilm", f"encoder.name={pretrained}"]), 0.2)


@given(st.integers(1, 300), st.integers(1, 40))
def test_each_piece_is_read_once_with_context_on_both_sides(length, room):
    read = [(piece, start) for start, first, last in windows(length, room) for piece in range(first, last)]
    assert [piece for piece, _ in read] == list(range(length))
    for piece, start in read:
        assert piece - start >= min(piece, room // 4 - 1) >= -1
        assert start + room - 1 - piece >= max(min(length - 1 - piece, room // 4 - 1), 0)


def test_odd_words_own_pieces_and_are_never_special(model):
    subwords = model.encoder.subwords
    special = set(subwords.tokenizer.all_special_ids) - {subwords.tokenizer.unk_token_id}
    for form in [*ODD_WORDS, "</s>", "[PAD]"]:
        assert 1 <= len(subwords.pieces(form)) <= 12
        assert not special & set(subwords.pieces(form))
    assert all(word.head is not None for word in model.predict([ODD_WORDS])[0].words)


def test_a_long_sentence_is_encoded_whole_whatever_its_batch(model):
    words = [f"w{letter}" for letter in string.ascii_lowercase * 4]

    def encoded(*sentences):
        return model.encoder(model.encoder.prepare(sentences))[-1, :, :16]  # without the spelling

    states = encoded(words)
    torch.testing.assert_close(encoded(["a", "short", "one"], words), states, atol=1e-4, rtol=0)
    moved = (encoded([*words[:-1], "zz"]) - states).abs().amax(-1) > 1e-5
    assert (moved[-1], moved[-5], moved[0]) == (True, True, False)
    assert (states.std(-1) > 0.3).all()


def test_a_saved_model_needs_neither_the_encoder_nor_its_own_place(pretrained, sample, tmp_path):
    shutil.copytree(pretrained, tmp_path / "encoder")
    run = [f"encoder.name={tmp_path / 'encoder'}", f"output_dir={tmp_path / 'run'}", "trainer.max_epochs=1"]
    rates = ["optimizer.pretrained_lr=0", "encoder.gradient_checkpointing=true"]
    trained = semsyn.train(*SCORERS, *run, *rates, train=sample[1])
    original = AutoModel.from_pretrained(pretrained).state_dict()
    assert all(weight.equal(original[name]) for name, weight in trained.encoder.network.state_dict().items())
    assert trained.syntax.arcs.bilinear.weight.any()
    shutil.rmtree(tmp_path / "encoder")
    moved = (tmp_path / "run" / "model").rename(tmp_path / "elsewhere")
    assert semsyn.load(moved).predict(sample[1]) == trained.predict(sample[1])
    assert (
        not untrained(sample[1], f"init_from={moved}")
        .encoder.network.get_input_embeddings()
        .weight.requires_grad
    )


def test_a_folder_that_is_no_encoder_is_named(sample, tmp_path):
    with pytest.raises(semsyn.SemsynError, match="cannot load the encoder"):
        untrained(sample[1], encoder=["encoder=minilm", f"encoder.name={tmp_path}"])


@torch.no_grad()
def vectors(model, sentences):
    return model.encoder(model.encoder.prepare(sentences))


def test_fast_vectors_are_near_the_exact_ones_whatever_the_batch(model, sample, tmp_path):
    model.save(tmp_path / "model")
    fast, sentences = semsyn.load(tmp_path / "model", fast=True), sample[1][:4]
    found, exact = vectors(fast, sentences), vectors(model, sentences)
    assert 1e-4 < (found - exact).norm() / exact.norm() < 0.03
    shortest = min(range(4), key=lambda row: len(sentences[row]))
    alone = vectors(fast, [sentences[shortest]])[0]
    torch.testing.assert_close(alone, found[shortest, : len(alone)], atol=0.02, rtol=0)
    assert vectors(copy.deepcopy(fast), sentences).equal(found)

    fast.save(tmp_path / "again")  # It keeps its exact weights, and follows them when they change.
    assert vectors(semsyn.load(tmp_path / "again"), sentences).equal(exact)
    other = shaken(copy.deepcopy(model), 0.1)
    fast.load_state_dict(other.state_dict())
    assert (vectors(fast, sentences) - vectors(other, sentences)).norm() / exact.norm() < 0.03


@pytest.mark.skipif(not torch.backends.mkl.is_available(), reason="oneDNN may do the products here")
def test_prediction_leaves_no_kernel_for_each_shape_in_onednn(model, sample, capfd):
    def kernels(job):
        with torch.backends.mkldnn.verbose(torch.backends.mkldnn.VERBOSE_ON):
            job()
        return capfd.readouterr().out.count(",exec,")

    assert kernels(lambda: model.predict(sample[1][:4], predicates="given")) == 0
    assert kernels(lambda: model.losses(model.prepare(sample[1][:4]))) > 0


def test_distilbert_is_quantised_too_and_network_dropout_replaces_its_rates(tmp_path):
    tokenizer = BertTokenizer(numbered(["[PAD]", "[UNK]", "[CLS]", "[SEP]", *"abc"]))
    torch.manual_seed(0)
    config = DistilBertConfig(
        vocab_size=7, dim=16, n_layers=2, n_heads=2, hidden_dim=16, initializer_range=0.2
    )
    AutoModel.from_config(config).save_pretrained(tmp_path), tokenizer.save_pretrained(tmp_path)
    encoder = TransformerEncoder.create(name=str(tmp_path), dropout=0.0, network_dropout=0.0)
    inputs = encoder.prepare([list("abcab"), list("cb")])
    exact = encoder.train()(inputs)
    assert encoder.speed_up()
    with torch.no_grad():
        assert 1e-4 < (encoder.eval()(inputs) - exact).norm() / exact.norm() < 0.03


def test_a_standalone_model_predicts_and_saves_the_same_without_transformers(pretrained, sample, tmp_path):
    chosen = ["encoder=minilm", f"encoder.name={pretrained}", "encoder.standalone=true"]
    if "roberta" in pretrained.name:
        with pytest.raises(semsyn.SemsynError, match="plain BERT"):
            untrained(sample[1], encoder=chosen)
        return
    model = shaken(untrained(sample[1], encoder=chosen), 0.2)
    model.save(tmp_path / "model")
    semsyn.load(tmp_path / "model").save(tmp_path / "again")
    texts = [*sample[1][:4], ODD_WORDS, ["[SEP]", MASK, "a"] * 30]
    exact = vectors(model, texts)
    torch.testing.assert_close(
        vectors(copy.deepcopy(semsyn.load(tmp_path / "again")), texts), exact, atol=1e-4, rtol=0
    )
    fast = vectors(semsyn.load(tmp_path / "again", fast=True), texts)
    assert 1e-4 < (fast - exact).norm() / exact.norm() < 0.03
    script = "import sys, semsyn; semsyn.load(sys.argv[1]).predict([['a']])"
    script += "; sys.exit('transformers' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, tmp_path / "again"], check=True)
    tuned = semsyn.train(
        f"init_from={tmp_path / 'again'}",
        "trainer.max_epochs=1",
        f"output_dir={tmp_path / 'run'}",
        train=sample[1],
    )
    weights = (each.encoder.network.embeddings.position_embeddings.weight for each in (tuned, model))
    assert not torch.equal(*weights)


def test_an_xlmr_run_of_the_first_release_resumes_at_its_own_rates(pretrained, sample, tmp_path):
    run = [*SCORERS, "encoder=xlmr", f"encoder.name={pretrained}", "model.tokenizer=false"]
    run += [f"output_dir={tmp_path}", "resume=auto"]
    then = "optimizer.lr=1e-3", "optimizer.pretrained_lr=5e-5"
    semsyn.train(*run, *then, "trainer.max_epochs=1", train=sample[1][:4])
    with pytest.raises(semsyn.SemsynError, match=r"optimizer\.lr was 0\.001"):
        semsyn.train(*run, "optimizer.lr=0.5", train=sample[1][:4])
    for epochs in (2, 3):
        semsyn.train(*run, f"trainer.max_epochs={epochs}", train=sample[1][:4])
    assert "pretrained_lr: 5.0e-05" in (tmp_path / "config.yaml").read_text()


def test_the_flag_fast_and_what_it_says_when_it_cannot_help(model, sample, tmp_path, monkeypatch, caplog):
    model.save(tmp_path / "model")
    semsyn.write(sample[1][:3], source := tmp_path / "in.conllu")
    main(
        [
            "predict",
            str(tmp_path / "model"),
            str(source),
            "--fast",
            "--probabilities",
            "-o",
            str(tmp_path / "out.conllu"),
        ]
    )
    fast, exact = (
        semsyn.load(tmp_path / "model", fast=on).predict(source, probabilities=True) for on in (True, False)
    )
    misc = [
        [word.misc for each in some for word in each.words]
        for some in (semsyn.read(tmp_path / "out.conllu"), fast, exact)
    ]
    assert misc[0] == misc[1] != misc[2]

    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(semsyn.SemsynError, match=r"semsyn\[fast\]"):
        semsyn.load(tmp_path / "model", fast=True)
    untrained(sample[1]).save(tmp_path / "lstm")
    monkeypatch.setattr(logging.getLogger("semsyn"), "propagate", True)
    semsyn.load(tmp_path / "lstm", fast=True)
    assert "predicts exactly" in caplog.text


def test_lora_trains_only_adapters_and_saves_a_plain_network(pretrained, sample, tmp_path, monkeypatch):
    run = [f"encoder.name={pretrained}", "encoder.lora_rank=2", "encoder.gradient_checkpointing=true"]
    run += ["optimizer.pretrained_lr=0.02", "trainer.max_epochs=2", "model.tokenizer=false"]
    trained = semsyn.train(*SCORERS, *run, f"output_dir={tmp_path / 'run'}", train=sample[1])
    again = untrained(sample[1], f"init_from={tmp_path / 'run' / 'model'}", encoder=run[:2])
    learning = [name for name, weight in again.encoder.network.named_parameters() if weight.requires_grad]
    assert len(learning) == 2 * 6 * SHAPE["num_hidden_layers"]
    assert all("lora_" in name for name in learning)

    shaken(again, 0.1).save(tmp_path / "shaken")
    monkeypatch.setitem(sys.modules, "peft", None)
    merged = semsyn.load(tmp_path / "shaken")
    torch.testing.assert_close(vectors(merged, sample[1]), vectors(again, sample[1]), atol=1e-4, rtol=0)
    saved = semsyn.load(tmp_path / "run" / "model")
    torch.testing.assert_close(vectors(saved, sample[1]), vectors(trained, sample[1]), atol=1e-4, rtol=0)
    original = AutoModel.from_pretrained(pretrained).state_dict()
    changes = {name: weight - original[name] for name, weight in saved.encoder.network.state_dict().items()}
    changed = [change for change in changes.values() if change.any()]
    assert [torch.linalg.matrix_rank(change, atol=1e-5) for change in changed] == [2] * (len(learning) // 2)
    with pytest.raises(semsyn.SemsynError, match=r"semsyn\[lora\]"):
        TransformerEncoder.create(name=str(pretrained), lora_rank=2)


def test_only_the_first_layers_and_nothing_on_the_screen(pretrained, sample, tmp_path, capfd):
    model = untrained(sample[1], encoder=[f"encoder.name={pretrained}", "encoder.layers=1"])
    assert capfd.readouterr() == ("", "")
    model.save(tmp_path / "model")
    (layer,) = semsyn.load(tmp_path / "model").encoder.network.encoder.layer
    first = AutoModel.from_pretrained(pretrained).encoder.layer[0]
    assert layer.output.dense.weight.equal(first.output.dense.weight)
    with pytest.raises(semsyn.SemsynError, match="has only 2"):
        TransformerEncoder.create(name=str(pretrained), layers=3)
