"""What an experiment is about: the network, its channels and the schemes. No process or socket."""
