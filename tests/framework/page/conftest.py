from support.town import compiled_once, town  # noqa: F401
