description: Lower-limb activity in new subjects, from band envelopes and the knee angle.

select:
  kinds: [emg, angle]
clean:
  - {step: rectify, kinds: [angle]}  # Flexion is positive on one leg and negative on the other.
windows: {size: 750ms, step: 250ms}
features: [RAW]

model:
  name: envelope-cnn
  width: 64
  dropout: 0.3
  gain: 0.3
  swap: 0.2
training:
  epochs: 30
  batch_size: 64
  learning_rate: 0.004
  schedule: cosine
  label_noise: 0.6  # A whole file has one label, pauses included.
  ensemble: 3

evaluation:
  protocols: [by-subject]
  folds: 11
