from ...warehouse.change import Change


def require_valid(change: Change) -> None:
    pass
