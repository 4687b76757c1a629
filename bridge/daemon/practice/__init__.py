"""The devices that the user practises with, and the takes that they play."""
