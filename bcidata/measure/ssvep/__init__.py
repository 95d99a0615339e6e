"""Detect steady-state visual evoked potentials (SSVEP) and their frequency."""
