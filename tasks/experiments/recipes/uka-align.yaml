description: Forced alignment of transcripts, written back as the tiers word_aligned and phone_aligned.
task: align
clean: [offset, {step: notch, hz: 50, harmonics: 5}]
features: envelopes
training: {epochs: 10, rounds: 2}
