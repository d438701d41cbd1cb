"""What did the user ask for? From a config as typed to a checked sweep."""
