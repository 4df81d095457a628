"""From files, as they were saved, to a `Table`."""
