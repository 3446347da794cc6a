description: A frame network over phone states with Viterbi decoding through a lexicon and a trigram model.
task: hybrid
published: 0.256  # The mean of the 25 word error rates in table 3 of the EMG-UKA trial corpus's manual.
clean: [offset, {step: notch, hz: 50, harmonics: 5}]
features: envelopes
network: {width: 160, layers: [2, 3, 4, 5], dropout: 0.15}
training: {epochs: 10, final_epochs: 30}
language: {model: english, vocabulary: test}
