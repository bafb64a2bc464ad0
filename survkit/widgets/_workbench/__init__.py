"""One panel that takes a user's file to a checked result and a report."""
