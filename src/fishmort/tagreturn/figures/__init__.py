"""The figures of tag-return and double-tag fits. Each is imported only when it is drawn."""
