"""Following and accompanying a player."""
