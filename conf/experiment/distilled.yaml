# @package _global_
# A small parser that learns from a larger one. Name that in model.teacher, and list the treebank and
# unlabelled text in data.train.
defaults:
  - override /encoder: minilm

encoder:
  layers: 4
  network_dropout: 0.05
  standalone: true
model:
  spans: false
  word_size: 128
  arc_size: 192
  label_size: 96
  role_size: 128
  path_size: 64
  dropout: 0.05
  calibration_share: 0.005
optimizer:
  pretrained_lr: 4e-4
data:
  batch_words: 700
  temperature: 100  # The treebank and the text each fill half of an epoch.
trainer:
  max_epochs: 2
