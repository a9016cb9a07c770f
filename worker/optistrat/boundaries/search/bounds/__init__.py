"""Lower bounds on whole sets of designs. `_edges.py` derives the one on which the proofs rest."""
