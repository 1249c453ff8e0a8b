"""What every model owes: one entry point, one kind of folder, exact resumption, and old files that open."""

import json
import shutil
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file

import semsyn
from semsyn.data.layers import LAYERS, clear, has_layer
from semsyn.training.checkpoints import Keeper
from semsyn.training.launch import CONFIGS
from tests.tiny import SMALL

STORED = Path(__file__).parent / "stored"
MODELS = sorted(path.stem for path in (CONFIGS / "model").glob("*.yaml"))


def train(name, folder, *overrides):
    epochs = ["trainer.max_epochs=2", "trainer.check_val_every_n_epoch=2"]
    return semsyn.train(f"model={name}", *SMALL[name], *epochs, f"output_dir={folder}", *overrides)


def contents(folder):
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    weights = {name: tensor.tolist() for name, tensor in load_file(folder / "model.safetensors").items()}
    return {**files, "model.safetensors": weights}


@pytest.fixture(scope="module", params=MODELS)
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    return request.param, folder, train(request.param, folder)


def test_a_run_is_scored_and_reported(run):
    _, folder, model = run
    assert json.loads((folder / "metrics.json").read_text())["dev"]
    assert (folder / "report.txt").exists() == (model.report() is not None)


def test_a_moved_and_saved_model_predicts_the_same_in_any_batches(run, sample, tmp_path):
    _, _, model = run
    model.save(tmp_path / "saved")
    moved = semsyn.load(shutil.move(tmp_path / "saved", tmp_path / "moved"))
    predicted = model.predict(sample[1])
    assert moved.predict(sample[1], batch_words=20) == predicted
    assert all(has_layer(each, layer) for each in predicted for layer in model.predicts if layer != "lemmas")


def test_only_declared_inputs_are_read(run, sample):
    _, _, model = run
    bare = [sentence.copy() for sentence in sample[1]]
    for sentence in bare:
        clear(sentence, *(layer for layer in LAYERS if layer not in model.reads))
    full, without = model.predict(sample[1]), model.predict(bare)
    for sentence in full + without:
        clear(sentence, *(layer for layer in LAYERS if layer not in model.predicts))
    assert full == without


def test_a_broken_run_resumes_to_the_same_model(run, tmp_path, monkeypatch):
    name, unbroken, _ = run
    keep = Keeper.on_train_epoch_end

    def broken(keeper, trainer, learner):
        keep(keeper, trainer, learner)
        raise ConnectionError

    with monkeypatch.context() as patch:
        patch.setattr(Keeper, "on_train_epoch_end", broken)
        with pytest.raises(ConnectionError):
            train(name, tmp_path / "first")
    train(name, tmp_path / "second", f"resume={tmp_path / 'first'}")
    assert contents(tmp_path / "second" / "model") == contents(unbroken / "model")


@pytest.mark.parametrize("name", MODELS)
def test_a_model_of_the_first_format_is_kept(name):
    """test_folder.py opens them."""
    assert (STORED / f"{name}_v1" / "model" / "config.json").is_file()


def test_a_checkpoint_of_the_first_format_resumes(tmp_path, capsys):
    overrides = "model=dmv", "trainer.max_epochs=2", f"data.train={STORED / 'dmv_v1' / 'expected.conllu'}"
    resumed = semsyn.train(*overrides, f"output_dir={tmp_path / 'a'}", f"resume={STORED / 'dmv_v1.ckpt'}")
    assert "epoch 1/2" not in capsys.readouterr().err
    unbroken = semsyn.train(*overrides, f"output_dir={tmp_path / 'b'}")
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), atol=1e-3, rtol=1e-3)
