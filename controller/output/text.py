"""Keeps users' text from acting on a terminal or a page."""


def printable(text: object) -> str:
    """Return text with its control characters spelled out, but for line ends."""
    return "".join(
        character if character.isprintable() or character == "\n" else ascii(character)[1:-1]
        for character in str(text)
    )
