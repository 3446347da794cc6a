description: The command study (Casian). Four convolutions on the channels' stacked spectrograms.
published: 0.848

select:
  drop_bad_channels: true
clean:
  - {step: bandpass, low_hz: 0.5, only: raw}
  - {step: notch, hz: 50, harmonics: 2}
  - {step: notch, hz: 60, harmonics: 2}
features:
  - {name: STFT, frame: 128ms, hop: 32ms, resize: [16, 16]}  # The study: [160, 150].

preprocess: [standardize]
model:
  name: cnn
  scale: 0.125  # The study: 1.
  dropout: 0.25
training:
  epochs: 60
  batch_size: 32
  learning_rate: 0.002
  schedule: cosine

evaluation:
  protocols: [strictest]
  test_share: 0.3
  per: [subject, mode]
