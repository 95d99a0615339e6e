"""The regulation of ZGCSC 5.2.5, computed and simulated. It drives no device.

Start with `regulator.Regulator`. `controller` chooses the waveforms, and `safety` limits them.
"""
