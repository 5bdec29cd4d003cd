"""One module a command. Each imports its heavy libraries late, so that the program starts quickly."""
