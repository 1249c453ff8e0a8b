# @package _global_
defaults:
  - minilm
  - _self_

encoder:
  name: FacebookAI/roberta-base
optimizer:
  pretrained_lr: 1e-4
