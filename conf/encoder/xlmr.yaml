# @package _global_
defaults:
  - roberta
  - _self_

encoder:
  name: FacebookAI/xlm-roberta-base
optimizer:
  lr: 2e-3
  pretrained_lr: 1e-4
trainer:
  max_epochs: 6
