"""The standards' evaluations. `bcidata.evaluate` and `bcidata.replay` export them."""
