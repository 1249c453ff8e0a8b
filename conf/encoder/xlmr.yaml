# @package _global_
defaults:
  - roberta
  - _self_

encoder:
  name: FacebookAI/xlm-roberta-base
trainer:
  max_epochs: 6
