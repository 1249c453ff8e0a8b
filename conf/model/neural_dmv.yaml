# @package _global_
defaults:
  - /encoder: null
  - _self_

objective: constrained
model:
  _target_: semsyn.models.grammar.neural_dmv.NeuralDmv.create
  tags: auto  # upos or xpos
  tag_map: auto  # ud, penn, parole or a file
  max_words: 10  # of a training sentence, without punctuation
  rules: ud  # universal, english, a file or null
  bound: null  # replaces the first constraint's
  word_count: 200  # the commonest words, which get weights of their own
  hidden_size: 48
  word_dropout: 0.3  # how often a head is known by its tag alone
optimizer:
  freeze_encoder: true
trainer:  # whichever ends first: a grammar needs about as many steps on a small corpus as on a large one
  max_steps: 200
  max_epochs: 10
  check_val_every_n_epoch: 5
