"""The coordinate systems of vendors and toolboxes that ears and nose define, as BIDS names them."""

# In these, x points to the nose and y to the left.
NOSE_FIRST = ("EEGLAB", "EEGLAB-HJ", "CTF", "4DBti", "KitYokogawa")
ON_THE_HEAD = (*NOSE_FIRST, "CapTrak", "NeuromagElektaMEGIN", "ElektaNeuromag", "ChietiItab")
