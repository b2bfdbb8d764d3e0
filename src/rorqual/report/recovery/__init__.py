"""The recovery experiment."""
