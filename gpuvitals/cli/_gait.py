def gait() -> None:
    raise NotImplementedError
