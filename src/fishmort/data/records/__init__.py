"""From a `Table` to encounters and counts."""
