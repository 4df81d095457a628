"""Fish with transmitters, which share F and M with the tags. See docs/telemetry.md."""
