"""Embedded-model control: predictors and laws whose gains come from eigenvalues."""
