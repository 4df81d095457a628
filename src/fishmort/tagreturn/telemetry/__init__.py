"""Fish with transmitters, which share F and M with the tags.

`transmitters` has the two parts of the evidence. Their likelihoods are in `known_fates` and
`searches`, and both get the chances of surviving and dying from `tracked_fish`.
"""
