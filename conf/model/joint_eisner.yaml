# @package _global_
defaults:
  - /encoder: lstm
  - _self_

objective: joint
model:
  _target_: semsyn.models.joint.joint_eisner.JointEisner.create
  tree: projective
  order: 1  # 2 adds sibling and grandchild scores
  label_filter: false  # on an arc from a predicate, allow only the pairs of label and role seen in training
  single_root: true
  features: true  # predict FEATS, if the training data has them
  spans: true  # likewise the spans of arguments
  tokenizer: true  # and, if it has raw text, learn to cut text into sentences and words
  rolesets_by_form: true  # false offers a predicate only the rolesets of its predicted lemma
  word_size: 256  # hidden sizes: tags and predicates, arcs, labels, roles
  arc_size: 384
  label_size: 192
  role_size: 256
  dropout: 0.15
  tag_weight: 0.5  # of the lemma and tag losses
  calibration_share: 0.02  # of the training sentences, held back to calibrate the probabilities
