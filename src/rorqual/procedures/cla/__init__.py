"""The IWC's Catch Limit Algorithm."""
