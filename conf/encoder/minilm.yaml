# @package _global_
encoder:
  _target_: semsyn.nn.transformer.TransformerEncoder.create
  name: sentence-transformers/all-MiniLM-L12-v2  # any name on the Hugging Face Hub, or a folder
  window: null  # subwords seen at once; by default as many as the encoder allows, up to 512
  layers: null  # keep only the network's first few; by default all
  lora_rank: 0  # above 0, the network is frozen and adapters of this rank learn in its place
  spelling_size: 64
  dropout: 0.1  # of the words' vectors
  network_dropout: null  # inside the network; by default as it was pretrained
  freeze_embeddings: true
  gradient_checkpointing: false
  language: null  # the adapter of an X-MOD encoder, such as de_DE
  use_kernels: false  # true lets transformers download compiled GPU kernels and run them in training
  standalone: false  # for a plain BERT: true lets the saved model start without transformers, seconds sooner
optimizer:
  lr: 2e-3
  pretrained_lr: 2e-4
trainer:
  max_epochs: 5
