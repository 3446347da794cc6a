description: Spoken or silent commands from a few dozen examples each, by waveform, band covariances and LDA.

select:
  drop_bad_channels: true
clean:
  - {step: bandpass, low_hz: 0.5, only: raw}
  - {step: notch, hz: 50, harmonics: 2}  # Hum differs from file to file, and would name the class.
  - {step: notch, hz: 60, harmonics: 2}
windows: {size: 720ms, count: 1}  # The middle of each word; shorter words are left out and counted.
features: [RAW]

model:
  name: filterbank-lda
  shrinkage: 0.5
  parts: 6

evaluation:
  protocols: [strictest]
  test_share: 0.3
  per: [subject, mode]
