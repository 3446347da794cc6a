description: The phoneme study (NeuroTechSC 2023). Two convolutions and two LSTMs on 40 ms of raw samples.
published: 0.991

select:
  rest: keep  # Silence is a class.
windows: {size: 10}
features: [RAW]

preprocess: [standardize]
model:
  name: conv-lstm
  scale: 1
  dropout: 0.2  # The study: 0.5, for up to 1,000 epochs.
training:
  epochs: 50
  batch_size: 128
  learning_rate: 0.004
  schedule: cosine
  patience: 16
  l2: 0.0001

evaluation:
  protocols: [random-windows, strictest]
  folds: 3
  test_share: 0.2
  validation_share: 0.1
