"""From users' tables of transmitters to `TrackedData`. It starts in `study`."""
