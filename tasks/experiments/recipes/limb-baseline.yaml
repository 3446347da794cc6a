description: Lower-limb activity from Hudgins features of the EMG and a small network, with subjects held out.

clean: [{step: offset, only: raw}]
windows: {size: 750ms, step: 250ms}
features: [HTD]

preprocess: [log, standardize]
model:
  name: mlp
  depth: 2
  width: 64
  dropout: 0.2
training:
  epochs: 40
  batch_size: 128
  learning_rate: 0.002
  patience: 6
  l2: 0.001

evaluation:
  protocols: [by-subject]
  folds: 5
