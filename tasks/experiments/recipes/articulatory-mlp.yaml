description: The articulatory study (Coe 2017). Phones from wavelet energies, with and without articulatory features.
published: 0.134

select:
  tier: phone
features:
  - {name: RICKER, widths: 50, min_width: 0.01, max_width: 10}

preprocess:
  - {step: pca, components: 10}
  - standardize
  - row-norm
model:
  name: articulatory-mlp
training:
  epochs: 60
  batch_size: 200
  learning_rate: 0.005
  patience: 5
search:  # The study: depths 2 to 9.
  depth: [2, 4]
  width: [60, 90]
  l2: [0.00001, 0.001]

evaluation:
  protocols: [random-windows, by-label-group]
  folds: 5
  test_share: 0.15
  sensitivity: true
