"""The tape, the kernel that runs it, and the sampler. Nothing here knows of fish."""
