"""How likely is an event that too few members would see?

Subset simulation (Au and Beck, 2001) writes its probability as a product of conditional ones.
`conditions` gives each path a score, `chains` moves paths that stay above a threshold of it,
`pilot` chooses the thresholds, and `replicas` climb them. Start reading at `events`.
"""
