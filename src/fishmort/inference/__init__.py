"""What every kind of model shares: the Model base, sampling, Fit, checks and storage."""
