"""A trial's advice: the safe removal, and the verdict on today's."""
