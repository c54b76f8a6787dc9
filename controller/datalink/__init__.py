"""The controller's end of the data link: packets in, and a transport block out for each frame."""
