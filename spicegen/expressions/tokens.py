"""A parser's place in its tokens."""

from collections.abc import Iterator

from spicegen.core.errors import InputError


class TokenReader:
    """Looks one token ahead. `next` is empty at the end."""

    tokens: Iterator[str]
    next: str

    def take(self) -> str:
        token, self.next = self.next, next(self.tokens, "")
        return token

    def expect(self, token: str) -> None:
        if self.next != token:
            raise self.unexpected(f'"{token}"' if token else "an operator")
        self.take()

    def unexpected(self, wanted: str) -> InputError:
        """Explain, in the terms of the parser's language, that `next` is not what was `wanted`."""
        raise NotImplementedError
