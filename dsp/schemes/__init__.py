"""How the available base stations share their power between signal and cancellation.

Every function takes any leading batch dimensions. `docs/method.md` gives the model.
"""
