# @package _global_
# As ewt_end_to_end, through perturb-and-parse and Gumbel-Sinkhorn.
defaults:
  - ewt_minilm
  - _self_

model:
  through_tree: perturb
  role_loss: sinkhorn
