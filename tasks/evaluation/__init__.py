"""Whether to believe a score: protocols, controls, intervals and the verdict. Nothing here imports TensorFlow."""
