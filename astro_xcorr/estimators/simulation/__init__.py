"""Simulated pairs with a known truth, and the errors that they measure."""
