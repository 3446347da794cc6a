description: The lower-limb study (Pamu and Bollineni 2024). Residual blocks with attention and capsules, on spectrograms.
published: 0.9905

select:
  kinds: [emg, angle]
clean:
  - {step: outliers, z: 3}
  - {step: gaussian, sigma: 1}  # The study's abstract says `wavelet` instead.
windows: {size: 750, count: 100}
features:
  - {name: STFT, frame: 64, hop: 32, resize: [16, 16]}  # The study: [200, 200].

preprocess: [standardize]
model:
  name: capsule
  scale: 0.25  # The study: 1.
  dropout: 0.05  # The study: 0.25.
training:
  optimizer: nadam
  epochs: 40
  batch_size: 64
  learning_rate: 0.002
  schedule: plateau
  patience: 10

evaluation:
  protocols: [random-windows, by-subject]
  folds: 3
  test_share: 0.2
  validation_share: 0.1
