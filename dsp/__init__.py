"""Mathematics on arrays. Nothing here touches a file, a clock or a socket."""
