"""The error for everything that a user can put right."""


class InputError(ValueError):
    """A file, setting or stream cannot be used. The message names the cause."""


def raise_interrupt(error: BaseException | None) -> None:
    """If Ctrl-C caused `error`, raise that. A kernel that returns turns it into a SystemError."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        error = error.__cause__ or error.__context__
