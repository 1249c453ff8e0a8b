# @package _global_
# Unsupervised: structure induced under constraints.
defaults:
  - /model: hdp_dep
