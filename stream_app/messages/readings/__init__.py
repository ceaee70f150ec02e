"""Parses the messages that head-ends send."""
