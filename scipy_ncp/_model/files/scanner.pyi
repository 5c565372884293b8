from .header import Header

class Scanner:
    def __init__(self, content: bytes, header: Header) -> None: ...
