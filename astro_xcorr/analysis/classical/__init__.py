"""Options and units for the cross spectrum and the classical correlation functions."""
