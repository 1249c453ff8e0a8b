# @package _global_
defaults:
  - /encoder: null
  - _self_

objective: bayesian
model:
  _target_: semsyn.models.roles.roles.Roles.create
  variant: shared  # or factored, coupled
  arguments: given  # at the positions that the training data marks, where it does; or rules
  classes: null  # of fillers: a file from `semsyn cluster` or in the Brown format; or give an encoder
  class_count: 256
  # For the variant shared:
  priors: english  # or a file
  learning: true  # false lets the priors decide alone
  # For factored and coupled:
  side: true  # whether a key tells left from right
  concentration: 1e-3  # of the partition of keys
  filler_concentration: 1e-3
  repeat_prior: 1e-10  # Beta prior on a role's appearing once more in a clause, against stopping
  stop_prior: 1e-3
  temperature: 1.0  # the likelihood is raised to the power 1 / temperature
evaluation:
  predicates: given
  induced: true
trainer:
  max_epochs: 10
  check_val_every_n_epoch: 10
