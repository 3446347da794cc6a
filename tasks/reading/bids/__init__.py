"""The parts of a BIDS dataset that lie beside its signals."""
