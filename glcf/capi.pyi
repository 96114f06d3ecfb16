API_VERSION: int
__all__ = ["API_VERSION"]
