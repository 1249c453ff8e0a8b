# @package _global_
objective: bayesian
model:
  _target_: semsyn.models.roles.usp.Usp.create
  fragment_concentration: 1e-35  # the lower, the fewer fragments in a class
  key_concentration: 1e-10  # the lower, the fewer keys in a role
  growth_share: 0.1  # the prior probability that a word of a fragment has one more dependent in it
  contrast_weight: 20.0  # the penalty for each coordination of two words of one class
  least_count: 10  # moves are aimed at the words and links that occur this often
evaluation:
  predicates: given
  induced: true
trainer:
  max_epochs: 3
  check_val_every_n_epoch: 3
