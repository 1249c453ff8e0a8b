# @package _global_
# The coupled model of Titov and Klementiev (2012).
defaults:
  - roles_factored
  - _self_

model:
  variant: coupled
  concentration: 10.0
  temperature: 5.0
trainer:
  max_epochs: 3
