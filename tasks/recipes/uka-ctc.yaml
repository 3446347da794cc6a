description: The EMG-UKA study's recogniser, with TD10 and LDA, an LSTM with character CTC, and word correction.
task: ctc
features: td10
components: 12
augment: [hum, band-stop, words]
network: {width: 96, layers: 2, dropout: 0.2}
training: {epochs: 30, batch_size: 32, learning_rate: 0.005}
language: {model: english, vocabulary: test}
