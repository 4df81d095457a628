"""What may be wrong with records that are each sound."""
