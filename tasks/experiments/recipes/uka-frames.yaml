description: Each frame's phone and articulatory features, session by session, on repaired and on shipped labels.
task: frames
features: td10
tier: phone_repaired
compare: [phone]
