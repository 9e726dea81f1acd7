"""Real servers for the end-to-end tests and the lab, each in a folder of its own."""
