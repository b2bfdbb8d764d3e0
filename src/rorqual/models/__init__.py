"""The interface of a model, and one folder for each model."""
