description: Hudgins features and linear discriminant analysis, in seconds. The first model to try on any labelled corpus.

select:
  drop_bad_channels: true
clean:
  - {step: offset, per: window, only: raw}  # The mean of an envelope is the signal.
windows: {size: 200ms, step: 100ms}
features: [HTD]

preprocess: [log]
model:
  name: lda
  shrinkage: 0.01

evaluation:
  protocols: [strictest]
