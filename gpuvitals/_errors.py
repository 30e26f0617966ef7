class InputError(ValueError):
    """A file, setting or destination that cannot be used. The message names the cause and the way out."""
