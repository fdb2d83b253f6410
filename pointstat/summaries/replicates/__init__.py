"""Summaries of several patterns, or of blocks of one.

Pooling, the block bootstrap, curves as features for scikit-learn, and the batches of an
envelope. Read `pooling` first.
"""
