"""The tables of a tagging study, from any of their usual forms to one checked form."""
