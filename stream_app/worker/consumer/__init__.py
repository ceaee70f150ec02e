"""Fetches records through Faust, and hands them to the agent in blocks."""
