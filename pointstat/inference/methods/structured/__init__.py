"""Methods for models whose g depends on more than the distance.

`directional` fits a stretched model. `kinds` fits a trend that acts on clusters, by
the convolutions of `offspring`. `log_kinds` does the same for log shot noise, with
`log_offspring` and the pairs of `by_class`. Read `choice` first.
"""
