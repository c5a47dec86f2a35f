"""The field's older estimators, with the same sign and result types as the rest."""
