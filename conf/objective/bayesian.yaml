# @package _global_
# Unsupervised: structure induced under a prior.
defaults:
  - /model: semantic_cues
