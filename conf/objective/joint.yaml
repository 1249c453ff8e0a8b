# @package _global_
# Supervised: trees and roles by their likelihood.
defaults:
  - /model: arc_factored
