"""The safe removal, and whether today's removals meet the goal."""
