# @package _global_
objective: constrained
model:
  _target_: semsyn.models.grammar.hdp_dep.HdpDep.create
  tags: auto  # upos or xpos
  tag_map: auto  # ud, penn, parole or a file
  max_words: 10  # of a training sentence, without punctuation
  rules: ud  # universal, english, a file or null
  bound: null  # replaces the first constraint's
  dual_steps: 5  # at most, in an epoch
  start: harmonic  # or random
  truncation: 10  # subsymbols of a tag, at most; 1 is No-Split
  prior: 1.0  # of the Dirichlet over a child's tag or STOP
  word_prior: 1.0
  alpha: 10.0  # how closely each context follows a tag's top-level weights
  gamma: 1.0  # the higher, the more subsymbols
trainer:
  max_epochs: 20
  check_val_every_n_epoch: 5
