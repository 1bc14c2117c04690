"""Forecasts of the waveform around a seizure's onset. It builds on the classifier path."""
