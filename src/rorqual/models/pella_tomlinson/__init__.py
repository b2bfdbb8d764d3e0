"""The Pella-Tomlinson model (Polacheck 1982)."""
