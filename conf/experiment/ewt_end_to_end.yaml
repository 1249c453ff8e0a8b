# @package _global_
# As ewt_minilm, with the role loss training the tree's scorers too. On data without heads, the tree is latent.
defaults:
  - ewt_minilm
  - _self_

model:
  through_tree: marginals
