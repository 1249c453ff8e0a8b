# @package _global_
objective: bayesian
model:
  _target_: semsyn.models.grammar.dmv.Dmv.create
  tags: auto  # upos or xpos
  tag_map: auto  # ud, penn, parole or a file
  max_words: 10  # of a training sentence, without punctuation
  rules: null  # ud, universal, english or a file
  bound: null  # replaces the first constraint's
  dual_steps: 5  # at most, in an epoch
  start: harmonic  # or random
  inference: em  # or variational
  prior: 0.1  # added to every count
trainer:
  max_epochs: 40
  check_val_every_n_epoch: 20
