"""Kernels, covariances, Lévy bases, ambit sets, and the fields made of them."""
