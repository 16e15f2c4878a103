"""From Kendall's τ to the latent correlation r.

`methods.py` has the five methods side by side. They draw on the bridge functions and their exact
solver (`bridge/`), on a power series (`series.py`), and on precomputed grids (`grids/`).
"""
