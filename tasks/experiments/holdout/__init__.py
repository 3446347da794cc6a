"""Which examples are trained on and which are held out: for classifiers, recognisers and stored splits alike.

Everything here works on an index, which has one row for each example: see `index.py`.
"""
