"""What a tag-return model and its fit say: the printed model, findings, methods and warnings."""
