"""Fish with transmitters, which share F and M with the tags."""
