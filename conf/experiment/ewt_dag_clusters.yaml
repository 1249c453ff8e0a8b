# @package _global_
# Sagae and Gordon's (2009) experiment: add encoder.clusters=FILE and encoder.granularities.
defaults:
  - override /objective: transition
  - override /data: up

trainer:
  check_val_every_n_epoch: ${trainer.max_epochs}
