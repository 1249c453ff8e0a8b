# @package _global_
# English roles, with each argument's context as an encoder sees it.
defaults:
  - override /objective: bayesian
  - override /model: roles
  - override /encoder: roberta
  - override /data: up

encoder:
  name: google-bert/bert-base-uncased
model:
  probe_weight: 1.0
trainer:
  max_epochs: 8
  check_val_every_n_epoch: 8
