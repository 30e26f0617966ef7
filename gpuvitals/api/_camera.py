def camera() -> None:
    raise NotImplementedError
