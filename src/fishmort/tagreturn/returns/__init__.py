"""The likelihood of the tags that come back, as the manual's page on tag returns gives it.

`tag_rates` turns the rates of fish into those at which tags are lost or reported, `tag_states`
turns those into the states of each of the `stretches`, and `likelihood` observes the counts.
"""
