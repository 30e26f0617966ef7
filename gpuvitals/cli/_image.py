def image() -> None:
    raise NotImplementedError
