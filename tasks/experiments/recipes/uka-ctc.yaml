description: The EMG-UKA study's recogniser, with TD10 and LDA, an LSTM with character CTC, and a language model.
task: ctc
clean: [offset, {step: notch, hz: 50, harmonics: 5}]
features: td10
components: 32  # The study keeps 12.
augment: [hum, band-stop, words]
network: {width: 96, layers: 2, dropout: 0.3}
training: {epochs: 30, batch_size: 16, learning_rate: 0.005}
language: {model: english, vocabulary: test}
