# @package _global_
encoder:
  _target_: semsyn.nn.lstm.LstmEncoder.create
  word_size: 100
  spelling_size: 128
  hidden_size: 200
  layers: 2
  dropout: 0.25
  word_dropout: 0.15
  min_count: 2
  clusters: null  # a file from `semsyn cluster`, or in the Brown format
  granularities: [600, 1400]  # the numbers of clusters that it is cut at; null is its finest
  cluster_size: 32  # of the vector for each granularity
optimizer:
  lr: 3e-3
trainer:
  max_epochs: 20
