# @package _global_
# A proofreader on DistilBERT, with GPT-2 as its filter.
defaults:
  - override /model: proofreader
  - override /encoder: minilm
  - override /data: files
  - _self_

encoder:
  name: distilbert/distilbert-base-uncased
  spelling_size: 16
  dropout: 0.0  # No sentence is read twice.
  network_dropout: 0.0
model:
  language_model: openai-community/gpt2
  dropout: 0.0
  shortlist: 1.5
  calibration_share: 0.004
optimizer:
  lr: 2e-3
  pretrained_lr: 1e-4
trainer:
  max_epochs: 1
  limit_train_batches: 2200  # about a million words; raise it on a GPU
