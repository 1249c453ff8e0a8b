# @package _global_
# As ewt_minilm, with roles on the arcs; add model.order=2 for the second-order model.
defaults:
  - override /model: joint_eisner
  - override /encoder: minilm
  - override /data: up

evaluation:
  predicates: given
