"""EEGLAB."""
