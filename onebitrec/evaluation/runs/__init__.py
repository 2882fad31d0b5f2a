"""Fitting, tuning, asking and scoring each model on the folds."""
