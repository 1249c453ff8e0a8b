# @package _global_
defaults:
  - /encoder: lstm
  - _self_

objective: transition
model:
  _target_: semsyn.models.transition.dag.Dag.create
  layer: auto  # graph or tree; auto takes graphs if the training data has any
  state_size: 256  # hidden sizes: parser states, the guess at heads, labels
  arc_size: 256
  label_size: 192
  dropout: 0.15
  beam_size: 4  # of --decoder beam
